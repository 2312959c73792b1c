import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from hxopt import Choice, Real, Space
from studies.modelling.screening import screen
from thermal import published_table

SPACE = Space({"d": Real(5, 20), "V": Real(1, 6)})
OUTPUTS = ["Q", "dP"]


def duct(count=24, seed=0, grid=False):
    unit = qmc.LatinHypercube(2, rng=seed).random(count)
    if grid:
        unit = np.array([(a, b) for a in range(count) for b in range(count)]) / (count - 1)
    runs = pd.DataFrame(unit * [15, 5] + [5, 1], columns=["d", "V"])
    runs["Q"], runs["dP"] = 3 * (runs.d * runs.V) ** 0.8, 40 * runs.V**1.75 / runs.d**1.25
    return runs.assign(run=[f"R{n}" for n in range(len(runs))])


def excluded(suspects):
    return {each.run for each in suspects if each.certain}


def doubted(suspects):
    return {each.run for each in suspects if each.is_in_doubt}


def named(suspects):
    return {each.run for each in suspects}


def codes(runs, outputs=OUTPUTS, **arguments):
    return screen(runs, SPACE, outputs, codes_only=True, **arguments)


def with_runs(runs, *rows):
    more = pd.DataFrame(rows, columns=["d", "V", "Q"])
    runs = pd.concat([runs, more], ignore_index=True)
    return runs.assign(run=[f"R{n}" for n in range(len(runs))])


@pytest.mark.parametrize("code", [-1, 0, -999, 9999, 1e6, 1e30, -3.4e38])
@pytest.mark.parametrize("limit", [10, 23])
@pytest.mark.parametrize("grid", [False, True])
def test_a_code_in_every_output_of_a_few_runs_or_of_most(code, limit, grid):
    runs = duct(8, grid=True) if grid else duct(60)
    is_failed = runs.d + runs.V > limit
    runs.loc[is_failed, OUTPUTS] = code
    assert excluded(codes(runs)) == set(runs.run[is_failed])
    assert {each.kind for each in codes(runs)} == {"penalty" if abs(code) > 1e4 else "failure code"}


@pytest.mark.parametrize("factor", [1, 1e-3, 3.412])
@pytest.mark.parametrize("code", [-1, -999, 1e7, 1e30])
def test_a_code_in_one_output_in_any_unit(code, factor):
    runs = duct()
    # Beside the lowest values, a code just below 0 could be the floor that they fall to.
    is_failed = runs.d + runs.V > 15 if code != -1 or factor == 1 else runs.V > 3
    runs["dP"] = runs.dP.mask(is_failed, code) * factor
    assert excluded(codes(runs)) == set(runs.run[is_failed])


def test_penalties_that_vary_and_several_codes_at_once():
    runs = duct(40)
    runs["dP"] = runs.dP.mask(runs.d > 11, 1e10 * (1 + runs.d / 20))
    runs.loc[runs.V < 2, "Q"], runs.loc[runs.V > 5, "Q"] = -1, -999
    assert excluded(codes(runs)) == set(runs.run[(runs.d > 11) | (runs.V < 2) | (runs.V > 5)])


@pytest.mark.parametrize("limit", [12, 18])
def test_diverged_values_over_many_decades_may_be_most_of_the_runs(limit):
    runs = duct(40)
    is_failed = runs.d + runs.V > limit
    runs.loc[is_failed, "dP"] *= 10 ** np.random.default_rng(0).uniform(4, 20, is_failed.sum())
    suspects = screen(runs, SPACE, OUTPUTS)
    # Two neighbours may happen to diverge alike, and so pass for real.
    assert named(suspects) == set(runs.run[is_failed])
    assert len(named(suspects) - excluded(suspects) - doubted(suspects)) <= 2


def test_stale_results_do_not_confirm_each_other_but_a_variable_may_have_no_effect():
    runs = duct(30)
    is_failed = runs.d + runs.V > 20
    runs.loc[is_failed, OUTPUTS] = [51.234, 17.89]
    assert doubted(screen(runs, SPACE, OUTPUTS)) == set(runs.run[is_failed])
    runs.loc[is_failed, "d"] = 20  # a plain tube, say, in which V has no effect
    suspects = screen(runs, SPACE, OUTPUTS)
    assert not excluded(suspects) | doubted(suspects)


@pytest.mark.parametrize("code", [-1, 0, 1e-30])
def test_one_small_code_in_one_output_is_a_suspect(code):
    runs = duct(15)
    runs.loc[runs.Q.sort_values().index[7], "Q"] = code
    assert doubted(screen(runs, SPACE, OUTPUTS)) == set(runs.run[runs.Q < 1])


def test_a_region_of_zeros_where_the_others_rise_is_kept_and_named():
    runs = duct(40)
    is_zero = runs.V / runs.d > 0.2
    suspects = screen(runs.assign(dP=runs.dP.mask(is_zero, 0)), SPACE, OUTPUTS)
    assert named(suspects) >= set(runs.run[is_zero]) and not excluded(suspects)


def test_a_declared_value_counts_before_any_other_finding():
    runs = duct()
    runs.loc[3, OUTPUTS], runs.loc[4, "Q"] = [1e30, 55.5], 55.5
    found = codes(runs, failure_values=[55.5])
    assert [(each.run, each.value, each.certain) for each in found] == [
        ("R3", 55.5, True),
        ("R4", 55.5, True),
    ]


@pytest.mark.parametrize("factor", [1e3, 10, 0.1, 1e-3, -1, 4321.0, 1e-9])
@pytest.mark.parametrize("output", OUTPUTS)
def test_slips_that_could_mask_each_other(factor, output):
    runs = duct()
    # Far apart, as neighbours that agree are taken as real.
    places = [(8, 2), (12.5, 5), (17, 2)]
    rows = sorted(np.hypot((runs.d - d) / 3, runs.V - V).argmin() for d, V in places)
    truth = runs[output][rows].tolist()
    runs.loc[rows, output] *= factor
    suspects = screen(runs, SPACE, [output])
    is_hundredfold = not 0.01 < abs(factor) < 100
    assert [(s.run, s.kind, s.certain) for s in suspects] == [
        (f"R{row}", "outlier", is_hundredfold) for row in rows
    ]
    assert [each.expected for each in suspects] == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("factor", [1e3, 1e-3, -1, 10])
def test_two_slips_that_happen_to_be_neighbours(factor):
    runs = duct()
    runs.loc[[3, 8, 20], "Q"] *= factor  # the first two are each other's nearest runs
    suspects = screen(runs, SPACE, ["Q"])
    assert named(suspects) == {"R3", "R8", "R20"}
    assert factor == 10 or excluded(suspects) | doubted(suspects) == named(suspects)


def test_one_wrong_digit_in_a_smooth_grid_is_a_suspect_unless_it_is_within_the_noise():
    runs = duct(6, grid=True).round(2)
    runs.loc[14, "Q"] -= 10
    (suspect,) = screen(runs, SPACE, OUTPUTS)
    assert (suspect.run, suspect.is_in_doubt) == ("R14", True)
    assert suspect.expected == pytest.approx(3 * (11 * 3) ** 0.8, abs=0.1)
    assert not screen(runs, SPACE, ["Q"], noise={"Q": 5})
    assert not screen(runs, SPACE, ["Q"], noise={"Q": np.where(runs.index == 14, 8, 0.01)})


REAL = {
    "step": lambda d, V: np.where(d * V < 35, 3.66, 0.7 * (d * V) ** 0.8) / d,
    "small region beyond a step": lambda d, V: 50 + d + 80 * (d + V > 22),
    "tenfold step": lambda d, V: (50 + d + V) * np.where(d > 17, 10, 1),
    "two plateaus": lambda d, V: np.where(d > 12, 100.0, 1.0),
    "saturation": lambda d, V: np.minimum(1, d * V / 40),
    "clipped": lambda d, V: np.maximum(0, d * V - 45),
    "steep corner": lambda d, V: 1e6 * V / d**5,
    "pole": lambda d, V: V / (20.5 - d) ** 4,
    "smooth onset": lambda d, V: np.maximum(0, d * V - 15) ** 2,
    "lone peak": lambda d, V: 50 + 0.3 * d + 50 * (np.arange(len(d)) == 4),
    "many decades": lambda d, V: np.exp(-1.5 * d) * V,
    "narrow optimum": lambda d, V: 9 + V - 8 * np.exp(-((d - 12) ** 2) - 4 * (V - 3) ** 2),
    "count": lambda d, V: np.floor(d * V / 30),
    "both signs": lambda d, V: 10 - d + V,
    "roundoff": lambda d, V: np.where(d > 17, d - 17, 1e-16 * V),
    "plateau between two slopes": lambda d, V: 45.3 + np.clip(0, 25 - d * V, 60 - d * V),
    "jump to zero": lambda d, V: np.where(d * V < 50, 30 - 0.2 * d * V, 0),
    "peak on nothing": lambda d, V: np.exp(-((d - 12) ** 2) / 2 - 3 * (V - 3) ** 2),
    "constant": lambda d, V: 0 * d,
}


@pytest.mark.parametrize("name", REAL)
def test_nothing_real_is_excluded(name):
    for runs in (duct(6, 3), duct(12, 1), duct(30, 2), duct(5, grid=True)):
        runs["Q"] = REAL[name](runs.d, runs.V)
        # Nothing tells a lone run at a pole from a fault.
        is_lone = (100 * np.sort(runs.Q)[-2] < runs.Q) & (name == "pole")
        assert excluded(screen(runs, SPACE, ["Q"])) <= set(runs.run[is_lone])


def test_zeros_that_several_outputs_share_are_real_beside_one_that_is_not_zero():
    runs = duct(16)
    is_on = runs.d * runs.V < 35
    runs = runs.assign(P=is_on * (16 - 0.2 * runs.d * runs.V), dB=is_on * (30 + runs.V))
    assert not excluded(screen(runs, SPACE, ["P", "dB", "Q"]))


def test_zeros_in_every_output_are_real_before_a_common_onset_and_without_flow():
    runs = duct(30)
    beyond = np.maximum(0, runs.d * runs.V - 40)
    suspects = screen(runs.assign(Q=beyond * runs.V, dP=beyond**1.5), SPACE, OUTPUTS)
    assert {each.kind for each in suspects} == {"possible code"} and not excluded(suspects)
    runs = duct(5, grid=True).assign(V=lambda runs: runs.V - 1)
    runs["Q"], runs["dP"] = 3 * (runs.d * runs.V) ** 0.8, runs.V**1.75 / runs.d
    assert not screen(runs, Space({"d": Real(5, 20), "V": Real(0, 5)}), OUTPUTS)


@pytest.mark.parametrize("factor", [3, 0.1, 1e3, 1e-3, -1])
def test_a_repeat_or_a_run_beside_it_settles_a_doubt(factor):
    runs = duct()
    d, V, true = runs.loc[7, ["d", "V", "Q"]]
    runs.loc[7, "Q"] *= factor

    def held(*rows):
        suspects = screen(with_runs(runs, *rows), SPACE, ["Q"])
        return excluded(suspects), doubted(suspects)

    assert {"R7"} in held()
    assert held((d, V, true * factor)) == (set(), set())
    assert held((d + 0.1, V + 0.03, 0.9 * true * factor)) == (set(), set())
    assert held((d, V, true)) == ({"R7"}, set())
    assert {"R7"} in held((d + 0.1, V + 0.03, 3 * ((d + 0.1) * (V + 0.03)) ** 0.8))


def test_noisy_repeats_that_agree_confirm_each_other():
    runs = with_runs(pd.concat([duct(5, grid=True)] * 3))
    runs.loc[(runs.d == 20) & (runs.V == 6), "Q"] /= 10
    runs["Q"] *= 1 + 0.05 * np.random.default_rng(0).normal(size=len(runs))
    suspects = screen(runs, SPACE, ["Q"])
    assert not excluded(suspects) | doubted(suspects)


@pytest.mark.parametrize("height", [30, 300, 3e4])
def test_neighbours_confirm_a_narrow_peak(height):
    runs = with_runs(duct(25), (12, 3, 0), (12.3, 3.05, 0), (11.8, 2.87, 0))
    peak = np.exp(-(((runs.d - 12) / 0.45) ** 2) - ((runs.V - 3) / 0.15) ** 2)
    runs["Q"] = 50 + runs.d + 2 * runs.V + height * peak
    suspects = screen(runs, SPACE, ["Q"])
    assert not excluded(suspects)
    # The flank of a tall peak may be in doubt, and so may a top that is a hundredfold off.
    assert len(doubted(suspects)) <= {30: 0, 300: 1, 3e4: 5}[height]
    assert "R25" not in doubted(suspects) or height > 300


@pytest.mark.parametrize("slip", [1, 1e3])
def test_the_first_sample_stays_when_refinement_gathers_decades_below_it(slip):
    runs = duct(17)
    runs.loc[4:, "d"], runs.loc[:3, "d"] = 0.5, [9, 12, 15, 19]
    runs["Q"] = runs.d**4 * runs.V
    runs.loc[9, "Q"] *= slip
    assert named(screen(runs, SPACE, ["Q"])) == ({"R9"} if slip != 1 else set())


def test_a_published_table_is_clean_and_a_typo_in_it_is_found():
    runs = published_table("wot_cfd_inline_lhs90")
    inputs = ["D_t", "D_w", "S_t", "S_w", "S_s", "S_L", "V"]
    space = Space({name: Real(runs[name].min(), runs[name].max()) for name in inputs})
    assert not excluded(screen(runs, space, ["h_eq", "f"]))
    runs.loc[40, "f"] /= 10
    assert doubted(screen(runs, space, ["f"])) == {runs.run[40]}


@pytest.mark.parametrize("seed", range(4))
def test_order_and_unit_change_nothing(seed):
    runs = duct(20, seed)
    runs["Q"] *= 1 + 0.03 * np.random.default_rng(seed).normal(size=20)
    runs.loc[[1, 2], "Q"] *= [1000, 0.1]
    turned = Space({"V": Real(1, 6), "d": Real(0.005, 0.02)})

    def answer(runs, space=SPACE):
        return {(s.run, s.certain) for s in screen(runs, space, ["Q"])}

    assert answer(runs) == {("R1", True), ("R2", False)}
    assert answer(runs.sample(frac=1, random_state=seed).iloc[:, ::-1]) == answer(runs)
    assert answer(runs.assign(d=runs.d / 1000, Q=runs.Q * 3.412), turned) == answer(runs)


def test_text_variables_and_gaps():
    runs = duct(30).assign(layout=["inline", "staggered", "cross"] * 10)
    runs["Q"] *= runs.layout.map({"inline": 1, "staggered": 10, "cross": 1.5})
    runs.loc[:5, "dP"] = np.nan
    runs.loc[3, "Q"] *= 1000
    space = Space(SPACE.variables | {"layout": Choice(["inline", "staggered", "cross"])})
    assert [(each.run, each.certain) for each in screen(runs, space, OUTPUTS)] == [("R3", True)]


@pytest.mark.parametrize("count", range(8))
def test_very_few_runs(count):
    runs = duct().head(count)
    assert not screen(runs, SPACE, [*OUTPUTS, "absent"])
    assert not excluded(screen(runs.assign(d=7, V=2), SPACE, OUTPUTS))
    if count > 3:
        runs = runs.assign(Q=runs.Q.mask(runs.run == "R1", runs.Q * 1000))
        assert named(screen(runs, SPACE, OUTPUTS)) == {"R1"}


def test_many_noisy_runs():
    runs = duct(400)
    runs["Q"] *= 1 + 0.02 * np.random.default_rng(0).normal(size=400)
    runs.loc[::50, "Q"] /= 10
    assert named(screen(runs, SPACE, ["Q"])) == set(runs.run[::50])


def test_runs_far_from_where_a_search_has_gathered_are_not_doubted():
    """The others lie on one contour, so they predict these only by going far beyond it."""
    found = []
    for seed in range(8):
        runs, rng = duct(5, seed), np.random.default_rng(seed)
        d = rng.uniform(6, 19, 15)
        V = (d / 20) ** 0.83 * 5.5 * rng.normal(1, 0.01, 15)
        runs = with_runs(runs, *zip(d, V, 0 * d, strict=True))
        runs["Q"] = 20 + 60 * np.exp(-0.35 * runs.d / runs.V**1.2)
        found += doubted(screen(runs, SPACE, ["Q"]))
    assert len(found) <= 4, found  # of the 40 that lie apart
