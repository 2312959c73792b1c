"""How much each variable matters: about one design, and over the whole space."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
from doe.design import require_count
from doe.variables import Variable
from hxopt.names import require_known
from optim.functions import Function, evaluate

INDICES = [f"{index}{end}" for index in ("first_order", "total") for end in ("", "_low", "_high")]
_SWEEP = 21
_REDRAWS = 60
_RESAMPLES = 200


def sweeps(function: Function, space: Space, at: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Each variable swept over its range while the others stay `at` a design, or at the centre.

    A row per point, with the swept `variable` named. Points that break a rule are left out.
    """
    point = design_at(space, at)
    parts = []
    for name, variable in space.variables.items():
        values = _sweep_values(variable)
        part = point.loc[[0] * len(values)].assign(**{name: values})
        parts.append(part[space.allows(part)])
    table = evaluate(function, pd.concat(parts, ignore_index=True))
    table.index = pd.Index(np.repeat(space.names, [len(part) for part in parts]), name="variable")
    return table


def local_sensitivity(
    function: Function, space: Space, at: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Measure how much each output changes while one variable sweeps its range.

    Parameters
    ----------
    function : callable
        Takes each variable as a keyword array, and returns a mapping of output names to arrays.
    space : Space
        Points of a sweep that break its rules are left out.
    at : dict, optional
        Where the other variables stay. Those that it leaves out stay at the centre.

    Returns
    -------
    DataFrame
        A row for each ``output`` and ``variable``. ``local`` is (max - min) / mean, signed by the
        trend; a list of names has no trend, so its figure is never negative. It is NaN for a
        variable that the rules do not let change alone.

    Examples
    --------
    >>> from hxopt import Real
    >>> space = Space({"L": Real(1, 3), "V": Real(1, 2)})
    >>> local_sensitivity(lambda L, V: {"Q": L * (3 - V)}, space).round(2)
      output variable  local
    0      Q        L   1.00
    1      Q        V  -0.67
    """
    table = sweeps(function, space, at)
    rows = []
    for output in _outputs(table, space):
        for name, variable in space.variables.items():
            curve = table.loc[table.index == name, [name, output]]
            curve = curve[np.isfinite(curve[output])]
            y, local = curve[output].to_numpy(), np.nan
            if len(y) > 1:
                local = np.ptp(y) / (np.abs(y).mean() or 1)
                if not variable.is_text:
                    x = curve[name].to_numpy(dtype=float)
                    local *= -1 if (x - x.mean()) @ (y - y.mean()) < 0 else 1
            rows.append((output, name, local))
    return pd.DataFrame(rows, columns=["output", "variable", "local"])


def sobol_indices(function: Function, space: Space, n: int = 2048, seed: int = 0) -> pd.DataFrame:
    """Estimate each variable's share of each output's variance: the Sobol indices.

    Designs are uniform over what the rules allow and the function can compute. There the inputs
    depend on each other, so each is redrawn given the others (Kucherenko's indices), and a
    first-order index may exceed the total. Without rules these are the estimators of Saltelli and
    Jansen.

    Parameters
    ----------
    function : callable
        Takes each variable as a keyword array, and returns a mapping of output names to arrays.
        NaN marks a design that fails.
    space : Space
        The variables and their rules.
    n : int
        The function is called on n (d + 2) designs for d variables, or about twice as many if
        some break a rule or fail.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    DataFrame
        A row for each ``output`` and ``variable``, with ``first_order``, ``total`` and the ends
        (``_low``, ``_high``) of their 95 % bootstrap intervals. They are NaN for a variable that
        an equality ties to others. The table is empty if hardly any design gives a result.

    Examples
    --------
    >>> from hxopt import Real
    >>> space = Space({"a": Real(0, 1), "b": Real(0, 1)})
    >>> sobol_indices(lambda a, b: {"y": 2 * a + b}, space)["total"].round(2).tolist()
    [0.8, 0.2]
    """
    from scipy.stats import qmc

    require_count(n, "n", least=16)
    d, rng = len(space), np.random.default_rng(seed)
    unit = qmc.Sobol(2 * d, rng=rng).random_base2((n - 1).bit_length())
    sampler = _Sampler(function, space, rng)
    a, y_a = sampler.draw(unit[:, :d], np.ones(d, dtype=bool))
    spare = unit[:, d:]
    _, y_b = sampler.draw(spare, np.ones(d, dtype=bool))
    usable = np.isfinite(y_a + y_b).all(axis=1)
    a, spare, y_a, y_b = a[usable], spare[usable], y_a[usable], y_b[usable]
    if len(a) < 16:
        return pd.DataFrame(columns=["output", "variable", *INDICES])
    mean = np.vstack([y_a, y_b]).mean(axis=0)
    # Row 0 is the sample itself; the others resample it.
    weights = np.vstack(
        [np.ones(len(a)), rng.multinomial(len(a), [1 / len(a)] * len(a), _RESAMPLES)]
    )
    variance = weights @ ((y_a - mean) ** 2 + (y_b - mean) ** 2) / 2
    variance[:, np.sqrt(variance[0] / len(a)) <= 1e-12 * np.abs(mean)] = np.nan

    def redrawn(free: np.ndarray) -> np.ndarray:
        y = sampler.draw(np.where(free, spare, a), free)[1]
        return np.where(np.isfinite(y), y, y_a)  # nothing else is allowed: the design stays

    rows: list[dict[str, Any]] = []
    for name, alone in zip(space.names, np.eye(d, dtype=bool), strict=True):
        if name in space.tied:
            blank = {"variable": name} | dict.fromkeys(INDICES, np.nan)
            rows += [{"output": output} | blank for output in sampler.outputs]
            continue
        y_moved = redrawn(alone)
        if sampler.has_refused:
            first = weights @ ((y_a - mean) * (redrawn(~alone) - y_b)) / variance
        else:  # independent inputs need half the calls: Saltelli et al. (2010), table 2
            first = weights @ ((y_b - mean) * (y_moved - y_a)) / variance
        total = weights @ (y_a - y_moved) ** 2 / 2 / variance
        for column, output in enumerate(sampler.outputs):
            row: dict[str, Any] = {"output": output, "variable": name}
            for label, estimates in (("first_order", first), ("total", total)):
                low, high = np.percentile(estimates[1:, column], [2.5, 97.5])
                values = np.clip([estimates[0, column], low, high], 0, 1)
                row |= dict(zip([label, f"{label}_low", f"{label}_high"], values, strict=True))
            rows.append(row)
    rows.sort(key=lambda row: sampler.outputs.index(row["output"]))
    return pd.DataFrame(rows)


def design_at(space: Space, at: Mapping[str, Any] | None) -> pd.DataFrame:
    """One design: the centre, with the values of `at` in place of its own."""
    values = dict(at) if at is not None else {}
    require_known(values, space.names, "at")
    for name, value in values.items():
        if space.variables[name].is_text:
            require_known([value], space.variables[name].levels(), f"at, for {name}")
    return space.centre().assign(**values)


def _sweep_values(variable: Variable) -> np.ndarray:
    if variable.is_text or variable.count <= _SWEEP:
        return variable.levels()
    return np.unique(variable.snap(variable.between(np.linspace(0, 1, _SWEEP))))


def _outputs(table: pd.DataFrame, space: Space) -> list[str]:
    return [name for name in table.select_dtypes("number").columns if name not in space.names]


class _Sampler:
    def __init__(self, function: Function, space: Space, rng: np.random.Generator) -> None:
        self.function, self.space, self.rng = function, space, rng
        self.outputs = _outputs(evaluate(function, space.centre()), space)
        self.has_refused = bool(space.tied)  # any design that was drawn

    def draw(self, unit: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Redraw the `free` columns of each row until it meets the rules and has outputs."""
        unit, y = unit.copy(), np.full((len(unit), len(self.outputs)), np.nan)
        todo = np.arange(len(unit))
        on_equality = free[np.isin(self.space.names, self.space.tied)].any()
        for _ in range(_REDRAWS):
            if on_equality:  # which a plain draw would never meet
                drawn = self.space.to_unit(self.space.random(len(todo), self.rng))
                unit[np.ix_(todo, free)] = drawn[:, free]
            designs = self.space.from_unit(unit[todo])
            allowed = self.space.allows(designs)
            if allowed.any():
                y[todo[allowed]] = evaluate(self.function, designs[allowed])[self.outputs]
            todo = todo[~np.isfinite(y[todo]).all(axis=1)]
            if not len(todo):
                break
            self.has_refused = True
            unit[np.ix_(todo, free)] = self.rng.random((len(todo), int(free.sum())))
        return unit, y
