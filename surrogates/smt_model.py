"""Any model of the Surrogate Modeling Toolbox as a scikit-learn regressor."""

import contextlib
import io
from typing import Any

import numpy as np

from hxopt.errors import InputError
from surrogates.base import State, Surface
from surrogates.folds import assign_folds, repeat_groups
from surrogates.inputs import Array, require_choice, unit_box


class SMTModel(Surface):
    """A model of the Surrogate Modeling Toolbox (smt) as a scikit-learn regressor.

    The model sees inputs scaled to 0..1, and the mean of repeated runs. If it has no variances of
    its own, the standard deviation is its five-fold cross-validated RMSE.

    Parameters
    ----------
    model : str or class
        A model of `smt.surrogate_models`, such as "KRG", "KPLS" or "RBF".
    options : dict, optional
        That model's options, such as ``{"n_comp": 2}``.

    Examples
    --------
    >>> SMTModel("LS").fit([[0], [1], [2]], [1, 3, 5]).predict([[1.5]])
    array([4.])
    """

    def __init__(self, model: str | type = "KRG", options: dict[str, Any] | None = None) -> None:
        self.model = model
        self.options = options

    def _untrained(self, inputs: int) -> Any:
        from smt import surrogate_models

        kind: Any = self.model
        if isinstance(kind, str):
            known = [name for name, v in vars(surrogate_models).items() if hasattr(v, "train")]
            require_choice("smt model", kind, known)
            kind = getattr(surrogate_models, kind)
        if not isinstance(kind, type) or not hasattr(kind, "set_training_values"):
            raise InputError(f"Give an smt model's name or class, such as 'KRG', not {kind!r}.")
        model = kind(print_global=False)
        defaults = {"seed": 0, "xlimits": np.tile([0.0, 1.0], (inputs, 1))}
        options = {name: v for name, v in defaults.items() if model.options.is_declared(name)}
        for name, value in (options | (self.options or {})).items():
            require_choice(f"option of {kind.__name__}", name, model.options._declared_entries)
            try:
                model.options[name] = value
            except AssertionError as error:
                raise InputError(f"{kind.__name__} refuses {name}={value!r}: {error}") from None
        return model

    def _trained(self, u: Array, y: Array, theta: list[float] | None = None) -> Any:
        model = self._untrained(u.shape[1])
        if theta is not None:
            model.options.update({"theta0": np.array(theta), "hyper_opt": "NoOp"})
        model.set_training_values(u, y)
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # smt prints failed factorisations
                model.train()
        except Exception as error:  # smt raises bare Exceptions and assertions for bad input
            raise InputError(
                f"smt's {type(model).__name__} cannot be fitted to {len(y)} sample(s) of "
                f"{u.shape[1]} feature(s): {error}"
            ) from error
        return model

    def _distinct(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Nearly repeated runs with different outputs ruin smt's interpolators: average them."""
        self._low, self._span = unit_box(x)
        self._varying = np.isfinite(self._span)
        groups = repeat_groups(x, 1e-5)
        first = np.unique(groups, return_index=True)[1]
        return self._unit(x[first]), np.bincount(groups, y) / np.bincount(groups)

    def _unit(self, x: Array) -> Array:
        return np.ascontiguousarray(((x - self._low) / self._span)[:, self._varying])

    def _search(self, x: Array, y: Array) -> State:
        u, y = self._distinct(x, y)
        model = self._untrained(u.shape[1])
        if not np.ptp(y):
            return {"rmse": 0.0}
        if model.supports["variances"]:
            if type(model).__name__ in ("KRG", "KPLS") and not model.options["eval_noise"]:
                return {"theta": np.ravel(self._trained(u, y).optimal_theta).tolist()}
            return {}
        folds, errors = assign_folds(u, 5, 0), np.full(len(y), y.std())
        for fold in np.unique(folds):
            out = folds == fold
            with contextlib.suppress(InputError):  # too few runs left: keep the output's spread
                errors[out] = self._trained(u[~out], y[~out]).predict_values(u[out])[:, 0] - y[out]
        return {"rmse": float(np.sqrt(np.mean(errors**2)))}

    def _build(self, state: State, x: Array, y: Array) -> None:
        u, y = self._distinct(x, y)
        self._level = y[0]
        self.model_ = self._trained(u, y, state.get("theta")) if np.ptp(y) else None

    def _predict(self, x: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        if self.model_ is None:
            return np.full(len(x), self._level), 0.0
        u = self._unit(x)
        mean = self.model_.predict_values(u).ravel()
        if with_std and "rmse" not in self.state_:
            return mean, np.sqrt(np.maximum(self.model_.predict_variances(u).ravel(), 0))
        return mean, self.state_.get("rmse", 0.0)

    def _describe(self) -> str:
        return f"smt {getattr(self.model, '__name__', self.model)}"
