import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from doe import (
    BoxBehnken,
    CentralComposite,
    Choice,
    FractionalFactorial,
    FullFactorial,
    Integer,
    LatinHypercube,
    Real,
    Sobol,
    Space,
)
from thermal import published_table

MIXED = {"x": Real(0, 1), "n": Integer(1, 6), "c": Choice(["a", "b", "c"])}


def cube(factors):
    return Space({f"x{i}": Real(-1, 1) for i in range(factors)})


@pytest.mark.parametrize(("factors", "edges"), [(3, 12), (4, 24), (5, 40), (6, 48), (7, 56)])
def test_box_behnken_has_the_published_size(factors, edges):
    points = BoxBehnken(center=2).sample(cube(factors)).to_numpy()
    assert points.any(axis=1).sum() == edges
    assert len(points) == edges + 2
    assert np.allclose(points.T @ points, np.eye(factors) * (points[:, 0] ** 2).sum())


def test_box_behnken_for_six_factors_varies_three_at_once_as_minitab_does():
    table = published_table("wot_cfd_single_bbd54")[["D_t", "D_w", "S_t", "S_w", "S_s", "V"]]
    published = (~np.isclose(table, table.median(), rtol=0.01)).sum(axis=1)
    ours = (BoxBehnken(center=6).sample(cube(6)) != 0).sum(axis=1)
    assert sorted(ours) == sorted(published)


def test_box_behnken_names_the_alternative_for_two_factors():
    with pytest.raises(ValueError, match="CentralComposite"):
        BoxBehnken().sample(cube(2))


@pytest.mark.parametrize(("factors", "runs"), [(2, 9), (3, 15), (4, 25), (5, 27), (6, 45), (7, 79)])
def test_central_composite_supports_a_quadratic(factors, runs):
    points = CentralComposite().sample(cube(factors)).to_numpy()
    terms = np.column_stack([np.ones(len(points)), points])
    pairs = itertools.combinations_with_replacement(terms.T, 2)
    matrix = np.column_stack([a * b for a, b in pairs])
    assert len(points) == runs
    assert np.linalg.matrix_rank(matrix) == matrix.shape[1]


def test_rotatable_composite_meets_the_moment_condition_within_the_bounds():
    points = CentralComposite(alpha="rotatable").sample(cube(3)).to_numpy()
    assert np.abs(points).max() == 1
    mixed = (points[:, 0] ** 2 * points[:, 1] ** 2).sum()
    assert (points[:, 0] ** 4).sum() == pytest.approx(3 * mixed, rel=1e-4)


def test_resolution_four_keeps_main_effects_clear_of_pairs():
    points = FractionalFactorial(4).sample(cube(7)).to_numpy()
    assert len(points) == 16
    assert all((a * b * c).sum() == 0 for a, b, c in itertools.combinations(points.T, 3))


def test_full_factorial_takes_levels_by_name_and_every_choice():
    designs = FullFactorial({"x": 5, "n": 2}).sample(Space(MIXED))
    expected = itertools.product([0, 0.25, 0.5, 0.75, 1], [1, 6], "abc")
    assert list(designs.itertuples(index=False, name=None)) == list(expected)


def test_a_factorial_too_large_to_be_meant_is_refused_with_its_size():
    with pytest.raises(ValueError, match="205,891,132,094,649 runs"):
        FullFactorial(3).sample(cube(30))


def test_names_are_crossed_with_a_classical_design():
    designs = BoxBehnken().sample(Space(cube(3).variables | {"layout": Choice(["a", "b"])}))
    assert designs["layout"].value_counts().to_dict() == {"a": 13, "b": 13}


def test_a_classical_point_that_breaks_a_rule_moves_inside():
    space = Space(cube(2).variables, rules=["x0 + x1 <= 1"])
    with pytest.warns(UserWarning, match="1 moved toward the centre"):
        designs = FullFactorial(3).sample(space)
    assert len(designs) == 9
    assert designs.iloc[-1].tolist() == pytest.approx([0.5, 0.5], abs=0.02)


def test_latin_hypercube_is_latin_and_better_spread_than_a_plain_one():
    points = (LatinHypercube(20).sample(cube(3)).to_numpy() + 1) / 2
    assert all(sorted((column * 20).astype(int)) == list(range(20)) for column in points.T)
    plain = [pdist(qmc.LatinHypercube(3, rng=seed).random(20)).min() for seed in range(50)]
    assert pdist(points).min() > max(plain)


@pytest.mark.usefixtures("own_seed")
def test_the_same_seed_gives_the_same_table_in_another_process():
    code = (
        "from doe import *\n"
        "space = Space({'x': Real(0, 1), 'n': Integer(1, 6), 'c': Choice(['a', 'b', 'c'])})\n"
        "print(LatinHypercube(9).sample(space, seed=3).to_json())"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.strip() == LatinHypercube(9).sample(Space(MIXED), seed=3).to_json()
    assert printed.strip() != LatinHypercube(9).sample(Space(MIXED), seed=4).to_json()


@pytest.mark.parametrize("kind", [LatinHypercube, Sobol])
def test_a_small_space_is_used_up_without_repeats(kind):
    space = Space({"n": Integer(1, 6), "c": Choice(["a", "b"])})
    assert len(kind(12).sample(space).drop_duplicates()) == 12
    with pytest.warns(UserWarning, match="only 12"):
        designs = kind(13).sample(space)
    assert len(designs) == len(designs.drop_duplicates()) == 12


@pytest.mark.parametrize("kind", [LatinHypercube, Sobol])
def test_more_points_repeat_none(kind):
    space = Space({"a": Integer(1, 5), "b": Real(0, 1, step=0.25)})
    first = kind(10).sample(space)
    second = kind(10).sample(space, existing=first)
    assert len(pd.concat([first, second]).drop_duplicates()) == 20


@pytest.mark.parametrize("kind", [LatinHypercube, Sobol])
def test_samples_keep_to_steps_and_rules(kind):
    space = Space({"w": Real(4, 10, step=0.1), "t": Integer(5, 25)}, rules=["t >= 3 * w"])
    designs = kind(30).sample(space)
    assert len(designs) == 30
    assert (designs["t"] >= 3 * designs["w"] - 1e-9).all()
    assert all(len(repr(value).split(".")[1]) == 1 for value in designs["w"].tolist())


def test_log_variables_fill_every_decade_alike():
    values = Sobol(64).sample(Space({"x": Real(1e-3, 10, log=True)}))["x"]
    assert np.histogram(np.log10(values), bins=4, range=(-3, 1))[0].tolist() == [16] * 4


def test_rules_that_nothing_meets_are_named():
    space = Space(cube(2).variables, rules=["x0 < 0.5", "x0 + x1 > 3"])
    with pytest.raises(ValueError, match=r"meets 'x0 \+ x1 > 3'\."):
        Sobol(4).sample(space)
