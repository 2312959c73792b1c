import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from doe import Choice, Integer, Real, Space
from doe.expressions import Condition, Formula, quote_names
from hxopt.names import require_known

TABLE = pd.DataFrame({"a": [1, 2, 3], "dP max": [0.3, 5.0, np.nan], "c": ["x", "y", "z"]})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(10, 4), r"crossed; write \(4, 10\)"),
        (lambda: Real(4, 4), "Choice"),
        (lambda: Real(0, np.inf), "finite"),
        (lambda: Real(0, 1, step=2), "step"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Integer(1.5, 4), "whole"),
        (lambda: Choice([]), "one or more"),
        (lambda: Choice("ab"), "list"),
        (lambda: Choice([1, "a"]), "all numbers or all text"),
        (lambda: Choice([1, 1.0]), "twice"),
        (lambda: Space({"x": (0, 1)}), r"Real\(low, high\)"),
        (lambda: Space({"S_w": Real(0, 1)}, ["Sw > 0"]), "Did you mean 'S_w'"),
        (lambda: Space({"c": Choice(["inline"])}, ["c == 'inlin'"]), "Did you mean 'inline'"),
    ],
)
def test_mistakes_name_their_cure(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 40), st.integers(0, 6))
def test_steps_are_exact_decimals_and_survive_the_unit_interval(start, step, count, places):
    exact = [float(Decimal(start + i * step).scaleb(-places)) for i in range(count + 1)]
    variable = Real(exact[0], exact[-1], step=float(Decimal(step).scaleb(-places)))
    assert variable.levels().tolist() == exact
    assert variable.from_unit(variable.to_unit(exact)).tolist() == exact


def test_contains_tells_bounds_steps_choices_and_rules():
    space = Space({"x": Real(0, 2, step=0.5), "d": Choice([1.2, 1.6])}, ["x < d"])
    designs = pd.DataFrame({"x": [0.5, 0.4, -0.5, 0.5, 1.5], "d": [1.2, 1.2, 1.2, 1.3, 1.2]})
    assert space.contains(designs).tolist() == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 < a <= 3", [False, True, True]),
        ("`dP max` >= 3 * 0.1", [True, True, False]),
        ("c == 'x' or a > 2", [True, False, True]),
        ("c in ['x', 'y'] and not a == 1", [False, True, False]),
        ("c != 'y'", [True, False, True]),
        ("a ** -1 < max(0.4, 0.1)", [False, False, True]),
        ("a % 2 == 0", [False, True, False]),
    ],
)
def test_conditions(text, expected):
    assert pickle.loads(pickle.dumps(Condition(text))).holds(TABLE).tolist() == expected


def test_formulas_match_numpy_and_keep_look_alike_letters():
    assert Formula("pi * sqrt(µ) / 2")({"µ": np.array([4.0])}) == pytest.approx([np.pi])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os') > 1",
        "a.real > 1",
        "a[0] > 1",
        "(lambda: 1)() > 0",
        "a ^ 2 > 1",
        "a = 1",
        "a",
    ],
)
def test_anything_but_a_comparison_is_refused(text):
    with pytest.raises(ValueError, match="Cannot use"):
        Condition(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("round(a / 0.8)", [1, 2, 4]),
        ("round(a / 3, 2)", [0.33, 0.67, 1]),
        ("degrees(atan(a / a))", [45, 45, 45]),
        ("a if c == 'y' else 0", [0, 2, 0]),
        ("1 if `dP max` > 1 else 0", [0, 1, np.nan]),
    ],
)
def test_formulas(text, expected):
    assert Formula(text)(TABLE) == pytest.approx(expected, nan_ok=True)


def test_a_column_called_pi_wins_over_the_constant():
    formula = Formula("2 * pi / a")
    assert formula.names_among(["a"]) == ["a"]
    assert formula.names_among(["pi", "a"]) == ["a", "pi"]
    assert formula({"a": 1, "pi": 4}) == 8


@pytest.mark.parametrize(
    ("text", "known", "quoted"),
    [
        ("heat-flux>=120", ["heat-flux"], "`heat-flux`>=120"),
        ("heat-flux >= 120", ["heat-flux", "heat", "flux"], None),
        ("a b-max - a b > 0", ["a b", "a b-max"], "`a b-max` - `a b` > 0"),
        ("`a b` == 'a b'", ["a b"], None),
        ("sum(phi) < lambda", ["sum(phi)", "lambda"], "`sum(phi)` < `lambda`"),
        ("max(T) < max(T, 2)", ["max(T)"], "`max(T)` < max(T, 2)"),
        ("T.out < 2", ["T.out", "T", "2"], "`T.out` < 2"),
    ],
)
def test_known_names_get_their_backticks(text, known, quoted):
    assert quote_names(text, known) == (quoted or text)


def test_a_piece_of_a_name_is_answered_with_backticks():
    with pytest.raises(ValueError, match="`heat-flux`"):
        require_known(
            Condition("heat-flux >= 120").names, ["heat-flux", "heater"], "the constraint"
        )


def test_baseline_reads_the_values_that_it_was_given():
    limit = Condition("Q / m >= 1.1 * baseline(Q / m)", {"Q": 100, "m": 2})
    for each in (limit, pickle.loads(pickle.dumps(limit))):
        assert each.holds({"Q": [54, 55, 120], "m": [1, 1, 2]}).tolist() == [False, True, True]
    with pytest.raises(ValueError, match="a Study that has a baseline"):
        Condition("Q >= baseline(Q)").holds({"Q": [1]})
    with pytest.raises(ValueError, match="a Study that has a baseline"):
        Space({"d": Real(0, 1)}, ["d >= baseline(d)"])
