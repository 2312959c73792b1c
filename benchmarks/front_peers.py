"""Other optimisers. Each takes a problem and a seed, and returns the designs that it ran."""

import numpy as np


def nsga2(problem, seed):
    """pymoo's NSGA-II, with a population small enough to breed within the budget."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    seen = []

    class Recorded(Problem):
        def _evaluate(self, X, out, *_, **__):
            seen.append(problem.on_steps(X))
            Y = problem.observe(seen[-1], seed)
            out["F"], out["G"] = problem.costs(Y), problem.margins(Y)

    low, high = problem.box
    sizes = {"n_obj": len(problem.objectives), "n_ieq_constr": len(problem.limits)}
    recorded = Recorded(len(low), xl=low, xu=high, **sizes)
    minimize(recorded, NSGA2(10), ("n_eval", problem.budget), seed=seed)
    return np.vstack(seen)[: problem.budget]


def optuna_gp(problem, seed):
    """Optuna's GPSampler, told the steps, the constraints, and whether there is noise."""
    from optuna.samplers import GPSampler

    return _optuna(problem, seed, GPSampler, deterministic_objective=not problem.noise)


def optuna_tpe(problem, seed):
    """Optuna's multivariate TPESampler, told the steps and the constraints."""
    from optuna.samplers import TPESampler

    return _optuna(problem, seed, TPESampler, multivariate=True)


def _optuna(problem, seed, kind, **settings):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seen = []

    def objective(trial):
        bounds = problem.bounds.items()
        seen.append([trial.suggest_float(name, a, b, step=step) for name, (a, b, step) in bounds])
        Y = problem.observe(seen[-1], seed)
        trial.set_user_attr("margins", problem.margins(Y)[0].tolist())
        return problem.costs(Y)[0].tolist()

    sampler = kind(
        seed=seed,
        n_startup_trials=problem.first_sample,
        constraints_func=(lambda trial: trial.user_attrs["margins"]) if problem.limits else None,
        **settings,
    )
    study = optuna.create_study(directions=["minimize"] * len(problem.objectives), sampler=sampler)
    study.optimize(objective, n_trials=problem.budget)
    return np.array(seen)


def botorch_nehvi(problem, seed):
    """BoTorch's qLogNEHVI, one run at a time, told the true reference point and the constraints.

    It starts from Sobol points. A positive output that spans more than a factor of ten
    is modelled by its logarithm. Each restart's optimum is put on the steps, and scored again.
    """
    import torch
    from botorch.optim import optimize_acqf

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    low, high = problem.box
    d = len(low)
    sobol = torch.quasirandom.SobolEngine(d, scramble=True, seed=seed)
    X = problem.on_steps(low + (high - low) * sobol.draw(problem.first_sample).numpy())
    cube = torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.double)
    while len(X) < problem.budget:
        unit = torch.tensor((X - low) / (high - low))
        acquisition = _nehvi(problem, unit, problem.observe(X, seed))
        found, _ = optimize_acqf(
            acquisition,
            cube,
            q=1,
            num_restarts=8,
            raw_samples=256,
            options={"maxiter": 50, "sample_around_best": True},
            return_best_only=False,
            retry_on_optimization_warning=False,
        )
        points = np.vstack([found[:, 0].numpy(), sobol.draw(16).numpy()])
        new = problem.on_steps(low + (high - low) * points)
        new = new[~np.isclose(new[:, None], X).all(axis=2).any(axis=1)]
        with torch.no_grad():
            scores = acquisition(torch.tensor((new - low) / (high - low))[:, None])
        X = np.vstack([X, new[int(scores.argmax())]])
    return X


def _nehvi(problem, unit, Y):
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    logged = (Y.min(axis=0) > 0) & (Y.max(axis=0) > 10 * Y.min(axis=0))
    targets = torch.tensor(np.where(logged, np.log(np.abs(Y) + 1e-300), Y))
    exact = None if problem.noise else 1e-6 * targets.var(dim=0).expand_as(targets)
    model = SingleTaskGP(unit, targets, exact)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))

    def output(samples, i):
        return samples[..., i].exp() if logged[i] else samples[..., i]

    signs = -problem.costs(np.ones((1, Y.shape[1])))[0]  # BoTorch maximises
    spans = np.ptp(problem.true_front, axis=0)

    def gains(samples, X=None):
        return torch.stack([output(samples, i) * s for i, s in enumerate(signs / spans)], dim=-1)

    def margin(i, sign, value):
        return lambda samples: sign * (output(samples, i) - value) / (abs(value) or 1)

    return qLogNoisyExpectedHypervolumeImprovement(
        model,
        ref_point=(-problem.reference_point / spans).tolist(),
        X_baseline=unit,
        sampler=SobolQMCNormalSampler(torch.Size([64])),
        objective=GenericMCMultiOutputObjective(gains),
        constraints=[margin(*limit) for limit in problem.limits] or None,
        prune_baseline=True,
    )
