import os
import runpy
import shutil
import tempfile
from math import exp, pi

import pytest

from hxopt import Study, published_table
from studies.examples import copy_example, example_files

NAME = "condenser-openfoam"


def test_a_copy_solves_a_coarse_design_as_fluent_did(tmp_path, monkeypatch):
    file, *case = copy_example(NAME, tmp_path / "my case")
    monkeypatch.setattr(tempfile, "tempdir", str(file.parent))  # OpenFOAM must accept the space
    if not shutil.which("simpleFoam"):
        lacking = pytest.fail if os.environ.get("HXOPT_FULL_TESTS") == "1" else pytest.skip
        lacking("OpenFOAM is not installed")
    example = runpy.run_path(str(file))
    assert all(path.is_relative_to(example["CASE"]) for path in case)
    outlet = []

    def also_the_outlet(folder, design, reader=example["coefficients"]):
        outlet.append(example["last_value"](folder, "outlet", "weightedAverage(T)"))
        return reader(folder, design)

    example["cell"].__globals__["coefficients"] = also_the_outlet
    centre = published_table("wot_cfd_single_bbd54").set_index("run").loc[14]
    found = example["cell"]("coarse")(**centre[list(example["study"].baseline)])
    assert found["Nu_eq"] == pytest.approx(centre.Nu_eq, rel=0.08)
    assert found["f"] == pytest.approx(centre.f, rel=0.15)

    # The heat that leaves the walls arrives at the outlet: NTU = sum of h A over m c_p.
    hA_over_k = pi * (found["Nu_t"] * centre.S_w + 2 * found["Nu_w"] * centre.S_t) * 1e-3
    flow_over_k = centre.V * centre.S_t * centre.S_w * 1e-6 / 2.357e-5  # air's diffusivity
    assert outlet[0] == pytest.approx(1 - exp(-hA_over_k / flow_over_k), rel=0.01)


def test_without_openfoam_it_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert NAME in example_files()
    with pytest.raises(ValueError, match=r"(?s)apt-get install openfoam.*Windows"):
        runpy.run_path(str(example_files()[NAME]))


@pytest.mark.parametrize(
    ("folder", "version"), [("foam", "10"), ("foam", "dev"), ("openfoam12", ""), ("foam", "2.4.0")]
)
def test_the_other_openfoam_is_refused_before_it_runs(folder, version, tmp_path, monkeypatch):
    monkeypatch.setenv("WM_PROJECT_DIR", str(tmp_path / folder))
    monkeypatch.setenv("WM_PROJECT_VERSION", version)
    with pytest.raises(ValueError, match=r"openfoam\.org.*v2412"):
        runpy.run_path(str(example_files()[NAME]))


@pytest.mark.parametrize("name", [name for name in example_files() if name != NAME])
def test_a_copy_is_a_study_file(name, tmp_path):
    written = copy_example(name, tmp_path)
    assert sorted(written) == sorted(tmp_path.iterdir())
    study = runpy.run_path(str(written[0]))["study"]
    assert isinstance(study, Study)
    assert study.name == name


def test_a_copy_runs_the_solver_beside_it(tmp_path):
    file, _, solver = copy_example("outside-solver", tmp_path)
    solver.write_text("print(' HEAT FLOW 1\\n MASS 2\\n FIN EFFICIENCY 3')")
    study = runpy.run_path(str(file))["study"]
    assert study.model(**study.baseline) == {"Q": 1, "mass": 2, "efficiency": 3}


@pytest.mark.parametrize(
    "mine",
    [
        "condenser_openfoam.py",
        "condenser_openfoam_case",
        "condenser_openfoam_case/system/fvSchemes",
    ],
)
def test_a_file_in_the_way_stops_the_whole_copy(mine, tmp_path):
    file = tmp_path / mine
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("mine")
    with pytest.raises(ValueError, match=f"{file.name} exists already"):
        copy_example(NAME, tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [file]
    assert file.read_text() == "mine"


def test_a_misspelt_example_is_not_copied(tmp_path):
    with pytest.raises(ValueError, match=f"Did you mean '{NAME}'"):
        copy_example("condenser-openfom", tmp_path / "new")
    assert not (tmp_path / "new").exists()
