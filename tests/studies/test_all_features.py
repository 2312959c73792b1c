"""Studies that are drawn from all features at once. benchmarks/all_features.py draws hundreds."""

import runpy
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "all_features.py"))
QUICK, SLOW = [1, 5, 9], [2, 7, 11, 17, 23, 25, 34, 147, 224]


@pytest.mark.parametrize(
    "seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)]
)
def test_what_must_hold_of_every_study(seed, tmp_path):
    case, faults = SCRIPT["faults"](seed, tmp_path)
    assert not faults, "\n".join([f"With {case.drawn}:", *faults])


@pytest.mark.usefixtures("own_seed")
def test_a_coarse_run_that_passed_for_the_models_would_be_found(tmp_path, monkeypatch):
    monkeypatch.setattr("studies.specification.by_level", lambda tables, problem: tables)
    _, faults = SCRIPT["faults"](1, tmp_path)
    assert any(each.startswith("each_run_holds_the_outputs_of_its_own_level") for each in faults)
