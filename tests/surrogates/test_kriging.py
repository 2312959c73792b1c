from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from surrogates import GeneticAggregation, Kriging, Polynomial, cross_validate
from surrogates.aggregation import _GENERATIONS
from surrogates.genes import founders
from surrogates.kernels import KERNELS, correlation
from surrogates.kriging import AnovaKriging
from surrogates.likelihood import SCALES, Posterior, Structure
from surrogates.oblique import ObliquePosterior
from surrogates.population import Population
from surrogates.process import Hyperparameters, Process
from surrogates.smoothers import SMOOTHERS, SmootherSettings
from surrogates.warping import Sample
from thermal import published_table

flexible = pytest.mark.parametrize("kind", [Kriging, GeneticAggregation])


def runs(n=30, seed=0):
    x = np.random.default_rng(seed).uniform(1, 4, (n, 3))
    return x, x[:, 0] ** 0.6 / x[:, 1] + 0.3 * np.sin(2 * x[:, 2]) + 1


def rmse(fitted, x, y):
    return np.sqrt(np.mean((fitted.predict(x) - y) ** 2))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("axes", SCALES)
@pytest.mark.parametrize("run_noise", [None, np.linspace(0.01, 0.3, 30)], ids=["", "run noise"])
def test_the_gradient_matches_finite_differences(kernel, axes, run_noise):
    posterior = Posterior(Sample(*runs(), run_noise=run_noise), Structure(kernel, inputs=axes))
    free = posterior.low < posterior.high
    theta = posterior.starts()[-2] + 0.1 * free
    numeric = approx_fprime(theta, lambda each: posterior(each)[0], 1e-6)
    assert posterior(theta)[1][free] == pytest.approx(numeric[free], rel=2e-3, abs=2e-3)


def test_the_gradient_of_the_oblique_axis_matches_finite_differences():
    lead = Hyperparameters("matern52", [1.0, 2.0, 1.5], [0.5, -0.4, 1], 0.7, 1e-3, 1, 1)
    posterior = ObliquePosterior(Sample(*runs()), Structure(), lead)
    theta = np.r_[posterior.vector(lead), 0.5, -0.3, 0.8]
    numeric = approx_fprime(theta, lambda each: posterior(each)[0], 1e-6)
    assert posterior(theta)[1] == pytest.approx(numeric, rel=2e-3, abs=2e-3)


def test_the_aggregation_finds_a_dimensionless_group():
    x, new_x = (np.random.default_rng(s).uniform(1, 3, (n, 3)) for s, n in ((0, 40), (1, 500)))
    y, new_y = (1 - np.exp(-each[:, 0] * each[:, 1] / each[:, 2]) for each in (x, new_x))
    fitted = GeneticAggregation().fit(x, y)
    assert "oblique" in fitted.members_["settings"][0]
    assert rmse(fitted, new_x, new_y) < rmse(Kriging().fit(x, y), new_x, new_y)


@pytest.mark.parametrize("kernel", ["gaussian", "matern52", "matern32"])
def test_given_its_settings_kriging_agrees_with_scikit_learn(kernel):
    sample, lengths = Sample(*runs()), np.array([0.8, 0.5, 0.3])
    ours = Process(Hyperparameters(kernel, 1 / lengths, [0] * 3, 0, 1e-4, 0, 1), sample)
    shape = RBF(lengths) if kernel == "gaussian" else Matern(lengths, nu=int(kernel[6]) / 2)
    theirs = GaussianProcessRegressor(shape + ConstantKernel(1e5), alpha=1e-4, optimizer=None)
    points = np.random.default_rng(1).random((20, 3))
    mean, std = theirs.fit(sample.u, sample.v).predict(points, return_std=True)
    found, spread = ours.predict(points, True)
    assert found == pytest.approx(mean, abs=1e-4)
    ratio = spread / np.sqrt(std**2 + 1e-4)  # ours also estimates the process's variance
    assert ratio == pytest.approx(ratio[0], rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "form"),
    [("Kriging", "anova"), *((k, form) for k, model in SMOOTHERS.items() for form in model.forms)],
)
def test_leave_one_out_in_closed_form_equals_refitting(kind, form):
    def fitted(sample):
        shared = (form, [1.0, 2.0, 1.5], [0.5, -0.4, 1], 0.7)
        if kind == "Kriging":
            return Process(Hyperparameters(*shared, 1e-3, 1, 2), sample)
        return SMOOTHERS[kind](SmootherSettings(*shared, 2, 1e-3), sample)

    x, y = runs()
    whole = Sample(x, y)
    refits = [fitted(Sample(x, y, np.delete(np.arange(30), i))) for i in range(5)]
    errors = [whole.v[i] - each.predict(whole.u[[i]])[0][0] for i, each in enumerate(refits)]
    assert fitted(whole).errors[:5] == pytest.approx(errors, abs=1e-6)


@flexible
def test_the_noise_is_estimated_and_the_band_covers_new_runs(kind):
    rng = np.random.default_rng(0)
    (x, y), (new_x, new_y) = runs(80), runs(2000, seed=1)
    fitted = kind().fit(x, y + rng.normal(0, 0.05, 80))
    assert rmse(fitted, new_x, new_y) < 0.05  # nearer the truth than a run is
    mean, std = fitted.predict(new_x, return_std=True)
    assert 0.9 < np.mean(np.abs(new_y + rng.normal(0, 0.05, 2000) - mean) < 1.96 * std) < 0.9995


def test_warping_pays_on_a_power_law():
    x, new_x = (np.random.default_rng(s).uniform(1, 8, (n, 3)) for s, n in ((0, 20), (1, 500)))
    y, new_y = (np.prod(each ** [0.8, -1.5, 0.3], axis=1) for each in (x, new_x))
    plain = Kriging(warp=False, log_output=False).fit(x, y)
    assert rmse(Kriging().fit(x, y), new_x, new_y) < 0.2 * rmse(plain, new_x, new_y)


@flexible
def test_a_nearly_repeated_run_with_another_output_does_no_harm(kind):
    fitted = kind().fit(np.c_[[0, 0.25, 0.5, 0.5 + 1e-7, 1]], [0, 0.5, 1.0, 1.1, 2.0])
    line = np.linspace(0, 1, 101)
    assert fitted.predict(line[:, None]) == pytest.approx(2 * line, abs=0.15)


@flexible
def test_a_steep_positive_output_stays_positive(kind):
    d, fine = np.linspace(1, 5, 8), np.linspace(1, 5, 400)
    predicted = kind().fit(d[:, None], d**-5).predict(fine[:, None])
    assert predicted == pytest.approx(fine**-5, rel=0.2)


@flexible
def test_a_categorical_input_shares_what_its_levels_have_in_common(kind):
    def table(n, seed):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"x": rng.random(n), "fin": rng.choice(["plain", "wavy", "slit"], n)})
        return X, np.sin(5 * X["x"]) + X["fin"].map({"plain": 0, "wavy": 2, "slit": 1})

    assert rmse(kind().fit(*table(18, 0)), *table(300, 1)) < 0.1


def test_the_aggregation_blends_several_kinds_and_beats_a_quadratic_on_cfd():
    table = published_table("wot_cfd_staggered_bbd60")
    X, y = table[["D_t", "D_w", "S_t", "S_w", "S_s", "S_L", "V"]], table["h_eq"]
    fitted = GeneticAggregation().fit(X, y)
    assert fitted.members_["kind"].nunique() > 1
    assert (fitted.weights_ > 0).all()
    assert fitted.members_["weight"].sum() == pytest.approx(1)
    ours, quadratic = (cross_validate(each, X, y).rmse for each in (fitted, Polynomial()))
    assert ours < quadratic


def test_evolution_lowers_the_loss_of_each_kind_that_has_genes():
    gains = []
    for seed in range(3):
        population = Population(Sample(*runs(seed=seed)), np.random.default_rng(seed))
        population.evolve(_GENERATIONS)
        members = population.members
        table = pd.DataFrame({"loss": population.losses(members)})
        table["kind"] = [each.genes.kind for each in members]
        is_founder = [each.genes in [g.expressed() for g in founders()] for each in members]
        lowest = [rows.groupby("kind")["loss"].min() for rows in (table, table[is_founder])]
        gains.append((lowest[0] / lowest[1])[list(SMOOTHERS)])
    assert (pd.DataFrame(gains).min() < 0.95).all()


def test_the_aggregation_carries_on_without_a_quadratic_that_lacks_runs():
    x = np.random.default_rng(0).random((8, 4))
    fitted = GeneticAggregation().fit(x, x @ [1, 2, 3, 4])
    assert not fitted.members_["settings"].str.contains("quadratic").any()
    assert fitted.predict([[0.5] * 4]) == pytest.approx(5, abs=0.1)


def test_two_outputs_get_models_of_their_own():
    x, fine = np.linspace(0, 1, 25)[:, None], np.linspace(0, 1, 200)[:, None]
    for output in (lambda x: x[:, 0], lambda x: np.sin(20 * x[:, 0])):
        assert rmse(GeneticAggregation().fit(x, output(x)), fine, output(fine)) < 0.01


@pytest.mark.slow
def test_a_large_table_gets_a_cheaper_model_and_says_so():
    fitted = GeneticAggregation().fit(*runs(1600))
    assert "cheaper method for 1600 runs" in fitted.describe()
    assert rmse(fitted, *runs(200, seed=1)) < 1e-3


@pytest.mark.parametrize("surface", [Kriging(), GeneticAggregation()], ids=repr)
def test_the_band_holds_with_two_runs_per_input(surface):
    table = published_table("wot_cfd_inline_lhs90")
    x, y = table[["D_t", "D_w", "S_t", "S_w", "S_s", "S_L", "V"]], table["h_eq"]

    def bands(rows):
        covered, widths = [], []
        for train in np.split(rows[:80], 5):
            mean, std = surface.fit(x.iloc[train], y.iloc[train]).predict(x.drop(train), True)
            covered += list(abs(mean - y.drop(train)) <= 1.96 * std)
            widths += list(std)
        return np.mean(covered), np.median(widths)

    covered, width = bands(np.random.default_rng(0).permutation(90))
    assert covered > 0.7  # five fits are a rough measure
    assert width < 0.5 * y.std()
    # The table is sorted by S_L, so these fits must reach far beyond their runs.
    assert bands(np.arange(90))[0] > 0.8


@flexible
def test_a_response_that_saturates_is_predicted_near_the_range_of_its_runs(kind):
    def response(x):
        return 70 * (1 + x[:, 4]) * expit(14 * (x[:, :4] @ [1, 0.6, -0.4, 0.3] - 0.8))  # 0 to 140

    corners = np.array(list(product([0.0, 1.0], repeat=6)))
    samples = np.random.default_rng(0).random((5, 30, 6))
    predicted = np.array([kind().fit(x, response(x)).predict(corners) for x in samples])
    assert predicted.min() > -0.25 * 140
    assert np.median(predicted.max(axis=1)) < 1.5 * 140
    assert predicted.max() < 2.5 * 140


def many_runs(n, d, seed):
    """Return a plane with a bowl in every input, and a wave in one."""
    x = np.random.default_rng(seed).uniform(-1, 1, (n, d))
    return x, x @ np.linspace(-1, 1, d) + (x**2).sum(axis=1) + 0.5 * np.sin(3 * x[:, 0])


def test_twenty_inputs_that_all_bend_are_learned_from_three_runs_each():
    new_x, new_y = many_runs(500, 20, 9)
    for seed in range(3):
        ours, plane = (each.fit(*many_runs(60, 20, seed)) for each in (Kriging(), Polynomial(1)))
        assert rmse(ours, new_x, new_y) < 0.5 * rmse(plane, new_x, new_y)


def test_the_band_holds_at_the_best_designs_with_few_runs_of_twenty_inputs():
    (new_x, new_y), covered, widths = many_runs(2000, 20, 99), [], []
    for n, seed in product([10, 20, 30, 45], range(5)):
        mean, std = Kriging().fit(*many_runs(n, 20, seed)).predict(new_x, return_std=True)
        errors = ((new_y - mean) / std)[np.argsort(mean)]
        covered += [*(errors[:20] < 1.28), *(errors[-20:] > -1.28)]  # each is called 90 % sure
        widths.append(np.median(std))
    assert np.mean(covered) > 0.85
    assert np.quantile(widths, 0.75) < 2 * new_y.std()  # and not by being useless


def test_a_near_power_law_is_fitted_from_two_runs_for_each_input():
    def drop(x):
        return x[:, 0] ** 1.8 * x[:, 1] / x[:, 2] ** 1.2 * (1 + 0.3 / x[:, 3] / x[:, 0])

    new, *samples = np.random.default_rng(0).uniform(1, 4, (6, 10, 4))
    errors = [Kriging().fit(x, drop(x)).predict(new) / drop(new) - 1 for x in samples]
    assert np.median(np.abs(errors)) < 0.03


def test_a_sum_of_waves_is_learned_sooner_with_the_anova_kernel():
    new, *samples = np.random.default_rng(0).random((4, 40, 4))
    ratios = []
    for x in samples:
        fits = (kind().fit(x, np.sin(7 * x).sum(axis=1)) for kind in (AnovaKriging, Kriging))
        ratios.append(np.divide(*(rmse(each, new, np.sin(7 * new).sum(axis=1)) for each in fits)))
    assert np.median(ratios) < 0.5


@pytest.mark.parametrize("sharpness", [0.4, 2.5, 7, 20])
@pytest.mark.parametrize("reach", [0.5, 3.5])
def test_the_anova_kernel_is_its_formula_to_the_last_digits(sharpness, reach):
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-reach, reach, (90, 3)), rng.uniform(-0.5, 0.5, (120, 3))
    scales = np.array([0.1, 1, 30])
    shares = scales**2 / (1 + scales**2)
    factors = 1 - shares + shares * np.exp(-((sharpness * (a[:, None] - b)) ** 2) / 2)
    found = correlation("anova", a, b, scales, sharpness)
    np.testing.assert_allclose(found, factors.prod(axis=2), rtol=0, atol=5e-15)
