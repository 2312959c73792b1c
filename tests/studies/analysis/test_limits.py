"""What loosening a limit would gain, against closed forms."""

import numpy as np
import pytest

from hxopt import Integer, Polynomial, PowerLaw, Real, Space, Study, WireOnTube
from optim.constraints import Constraint
from studies.analysis.limits import gains, limits, simple_limit


def rated(result):
    """The recommended design's limits by name, and the changes by the names of those loosened."""
    (own,) = limits(result._findings, result.candidates.head(1))
    changes = {
        " & ".join(limit.name for limit in gain.limits): gain.changes
        for gain in gains(result._findings, own)
    }
    return {each.name: each for each in own}, changes


def found(folder, space, model, **goals):
    table = space.random(20, np.random.default_rng(0))
    result = Study("limits", space, data=table.assign(**model(table)), **goals).run(
        folder, progress=False
    )
    return result.candidates.iloc[0], *rated(result)


def test_a_duct_is_held_by_its_pressure_drop_and_its_diameter(tmp_path):
    design, by_name, changes = found(
        tmp_path,
        Space({"d": Real(5, 20), "V": Real(1, 6)}, rules=["d >= V"]),
        lambda t: {"Q": 3 * t.d**0.8 * t.V**0.8, "dP": 40 * t.V**1.75 / t.d**1.25},
        maximize=["Q"],
        constraints=["dP <= 10", "Q >= 20"],
        surrogate=PowerLaw(),
    )
    assert [(name, by_name[name].to) for name in changes] == [("d", 22), ("dP <= 10", 11)]
    # Along the constraint, V ** 1.75 follows dP * d ** 1.25.
    powers = {"d": 0.8 + 0.8 * 1.25 / 1.75, "dP <= 10": 0.8 / 1.75}
    for name, power in powers.items():
        assert changes[name]["Q"] == pytest.approx(design["Q"] * (1.1**power - 1), rel=0.05)


def test_steps_rules_and_bounds_that_cannot_move(tmp_path):
    variables = {"rows": Integer(1, 4), "gap": Real(0, 1, step=0.1), "n": Integer(1, 20)}
    variables["passes"] = Integer(1, 2)
    _, by_name, changes = found(
        tmp_path,
        Space(variables, rules=["3 * n <= 44"]),
        lambda t: {"cost": 100 + 5 * t.rows + 10 * t.gap - 2 * t.n - 3 * t.passes},
        minimize=["cost"],
        surrogate=Polynomial(1),
    )
    assert by_name["rows"].by == by_name["gap"].by == 0
    assert changes["passes"] == pytest.approx({"cost": -3})
    rule = by_name["3 * n <= 44"]
    more = (44 + rule.by) // 3 - 14
    assert not rule.is_reached and more > 0
    assert changes[rule.name] == pytest.approx({"cost": -2 * more})


def test_a_gain_in_one_objective_costs_nothing_in_another(tmp_path):
    _, by_name, changes = found(
        tmp_path,
        Space({"x": Real(0, 1, step=0.5), "y": Real(1, 2, step=0.1)}),
        lambda t: {"a": 9 + (t.x - 1) ** 2 - t.y, "b": 9 + t.x**2},
        minimize=["a", "b"],
        surrogate=Polynomial(2),
    )
    assert list(by_name) == list(changes) == ["y"]
    assert changes["y"] == pytest.approx({"a": -0.1})


def test_limits_that_hold_each_other_are_loosened_together(tmp_path):
    _, _, changes = found(
        tmp_path,
        Space({"t": Real(1, 20, step=0.5), "n": Integer(1, 5)}),
        lambda t: {"mass": 3 * t.t + (t.n - 3) ** 2, "Q": 10 * t.t, "stiffness": 2 * t.t},
        minimize=["mass"],
        constraints=["Q >= 99.9", "stiffness >= 19.9", "Q <= 500"],
        surrogate=Polynomial(2),
    )
    # Each alone leaves t at 10. Both, at 89.9 and 17.9, let it fall to 9.
    assert changes == {"Q >= 99.9 & stiffness >= 19.9": pytest.approx({"mass": -3})}


def test_a_limit_by_the_baseline_moves_as_a_number_does(tmp_path):
    _, by_name, changes = found(
        tmp_path,
        Space({"t": Real(1, 20, step=0.5)}),
        lambda t: {"mass": 3 * t.t, "Q": 10 * t.t},
        minimize=["mass"],
        constraints=["Q >= baseline(Q)"],
        baseline={"t": 10.5},
        surrogate=Polynomial(1),
    )
    assert by_name["Q >= baseline(Q)"].to == pytest.approx(95)
    assert -3.01 < changes["Q >= baseline(Q)"]["mass"] < -1.49  # t = 9.5 lies on the new limit


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dP <= 2.5e1", ("dP", "≤", 25, "2.5e1")),
        ("-3 < `T out`", ("T out", ">", -3, "-3")),
        ("dP <= 1.5 * baseline(`Q in`)", ("dP", "≤", 12, "1.5 * baseline(Q in)")),
        ("dP <= V", None),
        ("2 * dP <= 5", None),
        ("1 <= dP <= 5", None),
        ("dP == 5", None),
    ],
)
def test_a_simple_limit_has_one_name_and_one_number(text, expected):
    assert simple_limit(Constraint(text, {"Q in": 8})) == expected


@pytest.mark.slow
def test_with_a_refrigerant_the_gain_is_that_of_the_model(tmp_path):
    model = WireOnTube(refrigerant="R600a", m_ref=0.002, T_sat=50, rows=1)
    space = Space({"V": Real(1, 2, unit="m/s"), "S_w": Real(5, 10, unit="mm")})
    best = {"V": 2, "S_w": 5}
    study = Study(
        "coil", space, model=model, maximize=["Q"], baseline=best, surrogate=None, budget=30
    )
    result = study.run(tmp_path, progress=False)
    by_name, changes = rated(result)
    assert set(changes) == set(best)
    for name, change in changes.items():
        before, after = (
            result.predict(at)["Q"][0] for at in (best, best | {name: by_name[name].to})
        )
        assert change["Q"] == pytest.approx(after - before, rel=0.1)
