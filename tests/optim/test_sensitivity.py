import numpy as np
import pytest

from doe import Choice, Real, Space
from optim import local_sensitivity, sobol_indices

SQUARE = {"x": Real(0, 1), "y": Real(0, 1)}


def test_ishigami_matches_the_closed_form_within_the_intervals():
    def ishigami(x1, x2, x3):
        return {"y": np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)}

    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    total = v1 + v2 + v13
    exact = {
        "first_order": np.array([v1, v2, 0]) / total,
        "total": np.array([v1 + v13, v2, v13]) / total,
    }
    found = sobol_indices(
        ishigami, Space({f"x{i}": Real(-np.pi, np.pi) for i in (1, 2, 3)}), n=8192
    )
    for index, values in exact.items():
        assert found[index].to_numpy() == pytest.approx(values, abs=0.01)
        assert (found[f"{index}_low"] <= values).all()
        assert (found[f"{index}_high"] >= values).all()
        assert (found[f"{index}_high"] - found[f"{index}_low"]).max() < 0.1


@pytest.mark.parametrize("cut", ["rule", "failure"])
def test_indices_on_a_triangle_match_the_closed_form(cut):
    # For f = x on x + y <= 1: Var(x) = 1/18, and Var(E[x | y]) = Var((1 - y) / 2) = 1/72.
    def model(x, y):
        return {"f": np.where(x + y <= 1 + 1e-9, x, np.nan)}

    space = Space(SQUARE, ["x + y <= 1"] if cut == "rule" else [])
    found = sobol_indices(model, space, n=8192)
    assert found["first_order"].tolist() == pytest.approx([1, 0.25], abs=0.04)
    assert found["total"].tolist() == pytest.approx([0.75, 0], abs=0.04)


def test_a_categorical_input_gets_its_share_of_the_variance():
    def model(x, kind):
        return {"f": x + (kind == "b") * 0.5, "flat": np.full(len(x), 0.1)}

    found = sobol_indices(model, Space({"x": Real(0, 1), "kind": Choice(["a", "b", "c"])}))
    parts = np.array([1 / 12, 0.25 * 2 / 9])
    assert found.query("output == 'f'")["total"].tolist() == pytest.approx(
        parts / parts.sum(), abs=0.01
    )
    assert found.query("output == 'flat'")["total"].isna().all()


def test_local_sensitivity_is_the_signed_range_over_the_mean():
    found = local_sensitivity(lambda x, y: {"f": 4 + x - 2 * y}, Space(SQUARE), at={"y": 0})
    assert found["local"].tolist() == pytest.approx([1 / 4.5, -2 / 3.5])


@pytest.mark.parametrize("step", [None, 0.05])
def test_variables_tied_by_an_equality_have_no_indices_and_the_others_keep_theirs(step):
    shares = {name: Real(0, 1, step=step) for name in "abcde"}
    space = Space(shares | {"V": Real(0, 1)}, ["a + b + c + d + e == 1"])
    table = sobol_indices(lambda a, V, **_: {"y": 2 * a + V}, space, n=512).set_index("variable")
    # One of five uniform shares has a beta or, with 20 steps, a beta-binomial distribution.
    of_a = 4 / 150 * (25 / 20 if step else 1)
    expected = 1 / 12 / (1 / 12 + 4 * of_a)
    assert table.loc["V", ["first_order", "total"]].tolist() == pytest.approx(
        [expected] * 2, abs=0.15
    )
    assert table.loc[list("abcde"), ["first_order", "total"]].isna().all(axis=None)
