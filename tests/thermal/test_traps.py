"""Corners that an optimiser would exploit, and studies that would mislead."""

import numpy as np
import pytest

from hxopt import CrossFlowPlate, FinnedTube, Integer, Real, Space, Study, WireOnTube


@pytest.mark.parametrize("fin", ["louvred", "wavy"])
def test_enhanced_fins_never_beat_flat_ones_for_nothing(fin):
    rng = np.random.default_rng(1)
    spans = {"D": (7.7, 10.4), "S_T": (21, 25.4), "S_L": (12.7, 22), "fin_spacing": (1.1, 2.3)}
    spans |= {"louvre_height": (0.8, 1.4), "louvre_pitch": (1.7, 3.75), "wave_height": (0.3, 1.8)}
    designs = {name: rng.uniform(*span, 2000) for name, span in (spans | {"V": (0.7, 5)}).items()}
    coil = FinnedTube(fin_thickness=0.115, t_wall=0.4, T_water=45, rows=rng.integers(1, 7, 2000))
    batch, flat = coil.evaluate(**designs, fin=fin), coil.evaluate(**designs, fin="plate").outputs
    trusted, found = np.array(batch.out_of_range) == "", batch.outputs
    assert trusted.mean() > 0.3
    assert (found["dP"] >= flat["dP"] * (1 - 1e-9)).all()
    assert (found["j"] / flat["j"])[trusted].min() > 0.89
    assert (found["j"] / found["f"] / (flat["j"] / flat["f"]))[trusted].max() < 1.51


def test_banks_unlike_the_measured_ones_are_flagged():
    flags = FinnedTube().evaluate(S_T=[56, 200, 56], S_L=[50, 50, 200], V=8).out_of_range
    assert flags == ["", "bypass", "S_L/S_T"]


def test_a_recuperator_flags_condensation_and_frost_in_either_stream():
    core = CrossFlowPlate(t_plate=0.1, duct_base=3.25, duct_height=3.75, height=580)
    outside, expected = [15, 3, -20], ["", "T_dew", "T_dew, frost"]
    assert core.evaluate(T_hot=22, T_cold=outside).out_of_range == expected
    assert core.evaluate(T_cold=22, T_hot=outside).out_of_range == expected
    assert core.evaluate(T_hot=22, T_cold=3, RH=0.2).out_of_range == [""]


def test_circuits_that_do_not_share_the_tubes_evenly_are_flagged():
    coil = WireOnTube(refrigerant="R600a", m_ref=2e-3, rows=2, height=250, whole_counts=True)
    assert coil.evaluate(circuits=[2, 3, 4]).out_of_range == ["", "circuits", ""]


def run(folder, variables, model, **more):
    study = Study("trap", Space(variables), model=model, surrogate=None, **more)
    return study.run(folder, progress=False)


def test_a_study_says_that_it_maximises_a_negative_duty_and_varies_an_idle_input(tmp_path):
    variables, coil = {"rows": Integer(2, 4), "circuits": Integer(1, 3)}, FinnedTube(T_water=30)
    first, second = run(tmp_path / "a", variables, coil, maximize=["Q"]).notes
    assert "minimise Q" in first
    assert second.startswith("circuits (")
    assert "passes" in second
    assert run(tmp_path / "b", {"rows": Integer(2, 4)}, coil, minimize=["Q"]).notes == []


def test_a_function_around_a_model_keeps_its_flags(tmp_path):
    def scaled(S_w):
        return {"Q": 0.93 * WireOnTube().evaluate(S_w=S_w).outputs["Q"]}

    runs = run(tmp_path, {"S_w": Real(2, 6, step=2)}, scaled, maximize=["Q"], vectorized=True).runs
    assert dict(zip(runs["S_w"], runs["out_of_range"], strict=True)) == {2: "S_w/D_w", 4: "", 6: ""}


def test_a_part_within_its_tolerances_keeps_its_number_of_tubes(tmp_path):
    coil = WireOnTube(rows=2, height=200, width=200, S_w=5, whole_counts=True)
    goals = {"maximize": ["Q"], "constraints": [f"Q >= {0.98 * coil(S_t=25)['Q']:.1f}"]}
    result = run(tmp_path, {"S_t": Real(25, 30, step=5)}, coil, **goals, tolerances={"S_t": 0.2})
    assert result.robustness()["p_feasible"].min() > 0.999


def test_a_variable_may_take_the_place_of_a_fixed_input(tmp_path):
    result = run(tmp_path, {"fan": Integer(1, 2)}, WireOnTube(V=1.5), maximize=["Q"])
    assert list(result.runs["V"]) == pytest.approx(WireOnTube()(fan=result.runs["fan"])["V"])


def test_an_input_that_only_moves_a_flag_is_not_called_idle(tmp_path):
    core = CrossFlowPlate(T_hot=22, T_cold=5, RH=0.3)
    assert run(tmp_path, {"height": Real(300, 400, step=100)}, core, maximize=["Q"]).notes == []
