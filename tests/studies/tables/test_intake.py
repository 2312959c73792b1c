"""What a study makes of a table: levels, names, errors and earlier values."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hxopt import (
    Choice,
    Fidelity,
    InputError,
    LatinHypercube,
    Polynomial,
    Real,
    Space,
    Study,
    load,
    read_table,
)
from studies.cli import main
from studies.cli.values import listed, pairs
from studies.problem.runs import Run, runs_table, verified_designs
from studies.specification import specify
from studies.storage.store import Store

D = Space({"d": Real(1, 5)})
COARSE = {"fidelities": [Fidelity("coarse", cost=0.1)], "surrogate": Polynomial(1), "budget": 12}
MIXED = pd.DataFrame(
    {"d": [1, 2, 3, 4], "Fidelity": ["model", "Coarse", None, "coarse"], "Q": [5, 99, 7, 98]}
)


def rig(space=D, **changes):
    return Study("rig", space, **{"maximize": ["Q"], "surrogate": None} | changes)


def stored(folder, *fields):
    with Store(folder) as store:
        return [tuple(getattr(run, name) for name in fields) for run in store.runs().values()]


def nothing(study):
    return pd.DataFrame(columns=[*study.space.names, "Q"])


def test_rows_marked_as_coarse_stay_coarse_and_follow_their_table(tmp_path):
    MIXED.to_csv(file := tmp_path / "runs.csv", index=False)
    for _ in range(2):
        study = rig(data=file, **COARSE)
        study.tell(tmp_path, nothing(study))
    expected = [("", "line 2"), ("", "line 4"), ("coarse", "line 3"), ("coarse", "line 5")]
    assert stored(tmp_path, "fidelity", "place") == expected
    candidates = load(tmp_path).candidates
    assert set(candidates.loc[candidates["verified"], "Q"]) <= {5, 7}
    rig(data=MIXED.iloc[[0, 2]], **COARSE).tell(tmp_path, nothing(study))
    assert stored(tmp_path, "fidelity") == [("",), ("",)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": MIXED}, "'Coarse' at the row labelled 1 is no level"),
        ({"data": MIXED.replace("model", "fine")} | COARSE, "'fine' at the row labelled 0"),
        ({"data": MIXED.assign(Fidelity="corse")} | COARSE, "Did you mean 'coarse'"),
        (COARSE | {"fidelities": [Fidelity("coarse", data=MIXED)]}, "mixes the fidelities"),
    ],
)
def test_a_mark_that_is_no_level_is_refused(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        rig(**changes).ask(tmp_path)


def test_a_run_counts_at_the_level_that_its_row_gives(tmp_path):
    study = rig(**COARSE)
    sheet = study.ask(tmp_path).assign(Q=13.0)
    row = sheet.query("fidelity == 'model'").head(1)
    number = row.index[0]
    for _ in range(2):
        study.tell(tmp_path, row.assign(fidelity="coarse"))
        assert stored(tmp_path, "status", "fidelity", "cost")[number] == ("ok", "coarse", 0.1)
    with pytest.raises(InputError, match="replace=True"):
        study.tell(tmp_path, row)
    study.tell(tmp_path, row, replace=True)
    assert stored(tmp_path, "status", "fidelity", "cost")[number] == ("ok", "", 1)
    with pytest.raises(InputError, match="asked for at a cheaper level"):
        study.tell(tmp_path, sheet.drop(columns=["run", "fidelity"]))


@pytest.mark.parametrize(
    "levels",
    [
        ["6 mm", "8 mm"],
        ["01", "02"],
        ["+5%", "-5%"],
        ["none", "6 mm", "1 in"],
        ["1.0", "1.00"],
        ["true", "false"],
        ["-", "n/a", "1,234"],
        ["a;=b", "'c'", "A", "a"],
    ],
)
def test_names_that_look_like_numbers_come_back_from_our_own_sheet(levels, tmp_path):
    study = rig(Space({"tube": Choice(levels), "d": Real(1, 5)}), design=LatinHypercube(8))
    asked = study.ask(tmp_path, 8)
    assert set(asked["tube"]) == set(levels)
    main(["ask", str(tmp_path), "--to", str(file := tmp_path / "sheet.csv")])
    header, *rows = csv.reader(file.read_text(encoding="utf-8-sig").splitlines())
    with file.open("w", newline="") as sheet:
        csv.writer(sheet).writerows([header, *([*row[:-1], 3] for row in rows)])
    study.tell(tmp_path, file)
    found = [(inputs["tube"], status) for inputs, status in stored(tmp_path, "inputs", "status")]
    assert found == [(each, "ok") for each in asked["tube"]]


def test_a_name_that_a_spreadsheet_made_a_number_is_found_and_an_unknown_one_is_named(tmp_path):
    study = rig(Space({"tube": Choice(["01", "6 mm", "+5%"]), "d": Real(1, 5)}))
    table = pd.DataFrame({"tube": [1.0, "6mm", "5%", "6 in"], "d": 2, "Q": 1})
    with pytest.warns(UserWarning, match="tube is '6 in' at the row labelled 3"):
        study.tell(tmp_path, table)
    assert [row[0]["tube"] for row in stored(tmp_path, "inputs")] == ["01", "6 mm", "+5%", "6 in"]
    with pytest.raises(InputError, match="'7 mm' in tube"):
        study.tell(tmp_path, study.ask(tmp_path, 1).assign(tube="7 mm", Q=1))


def test_an_empty_output_is_still_awaited_and_a_mark_of_failure_is_not(tmp_path):
    study = rig()
    sheet = study.ask(tmp_path, 3).assign(q=["4", "", "failed"])
    sheet.to_csv(file := tmp_path / "sheet.csv", index=False)
    study.tell(tmp_path, file)
    assert stored(tmp_path, "status") == [("ok",), ("pending",), ("failed",)]


def test_cells_shown_in_per_cent_reach_a_study_in_its_unit(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["open", "Q"])
    book.active.append([0.35, 0.9])
    for cell in book.active[2]:
        cell.number_format = "0%"
    book.save(file := tmp_path / "rig.xlsx")
    rig(Space({"open": Real(0, 100, unit="%")})).tell(tmp_path, file)
    assert stored(tmp_path, "inputs", "outputs") == [({"open": 35}, {"Q": 0.9})]


def test_rows_from_before_a_variable_take_its_earlier_value(tmp_path):
    space = Space({"d": Real(1, 5), "rib": Real(0, 4, unit="mm"), "fin": Choice(["flat", "wavy"])})
    (file := tmp_path / "runs.csv").write_text("d,rib [m],Q\n1,,5\n2,0.003,6\n")
    with pytest.raises(InputError, match=r"no column 'fin'.*earlier="):
        rig(space, data=file).ask(tmp_path)
    study = rig(space, data=file, earlier={"rib": 1, "fin": "flat"})
    asked = study.ask(tmp_path, 1)
    study.tell(tmp_path, asked[["run", "d"]].assign(Q=7))
    assert [each for (each,) in stored(tmp_path, "inputs")] == [
        {"d": 1, "rib": 1, "fin": "flat"},
        {"d": 2, "rib": 3, "fin": "flat"},
        asked[space.names].iloc[0].to_dict(),  # it was run as it was asked for
    ]


@pytest.mark.parametrize(
    ("header", "unit", "expected"),
    [
        ("Q [kW],q_sem", "W", 500),
        ("Q [W],Q_sem [kW]", "W", 500),
        ("Q [K],Q_sem [K]", "°C", 0.5),
        ("Q [°F],Q_sem", "°C", 0.5 / 1.8),
    ],
)
def test_a_column_of_errors_is_converted_as_a_difference(header, unit, expected, tmp_path):
    (file := tmp_path / "runs.csv").write_text(f"d,{header}\n2,300,0.5\n")
    rig(noise={"Q": "Q_sem"}, units={"Q": unit}).tell(tmp_path, file)
    assert stored(tmp_path, "outputs")[0][0]["Q_sem"] == pytest.approx(expected)


@pytest.mark.parametrize("rows", ["d,Q,Q_sem\n2,300,-1\n", "d,Q,Q_sem [%]\n2,300,1\n"])
def test_an_error_that_is_negative_or_relative_is_refused(rows, tmp_path):
    (file := tmp_path / "runs.csv").write_text(rows)
    with pytest.raises(InputError, match="Q_sem must be a standard deviation"):
        rig(noise={"Q": "Q_sem"}).tell(tmp_path, file)


def test_repeats_count_by_the_inverse_of_their_variance():
    problem, _ = specify(rig(noise={"Q": "Q_sem"}, derived={"Q2": "Q**2"}), read_files=False)
    readings = [(1, 10, 1), (1, 20, 2), (2, 10, 0), (2, 20, 2), (3, 10, 2), (3, 20, np.nan)]
    runs = [
        Run(number, inputs={"d": d}, outputs={"Q": Q, "Q_sem": error}, status="ok")
        for number, (d, Q, error) in enumerate([*readings, (4, 7, 0.5)])
    ]
    found = verified_designs(runs_table(runs, problem), problem)
    assert found["Q"].tolist() == pytest.approx([(10 + 20 / 4) / 1.25, 10, 15, 7])
    assert found["Q_sem"].tolist() == pytest.approx([1.25**-0.5, 0, 2**0.5, 0.5])
    assert found["Q2"].tolist() == pytest.approx([144, 100, 225, 49])


def test_a_flag_that_leaves_out_results_is_named_with_the_way_to_ignore_it(tmp_path):
    (file := tmp_path / "t.csv").write_text("d,Q,force_converged\n1,5,True\n2,6,False\n3,7,False\n")
    notes = rig(data=file).run(tmp_path / "a", progress=False).notes
    assert any("2 rows" in note and "--ignore force_converged" in note for note in notes)
    table = read_table(file, ignore=["Force converged"])
    assert set(rig(data=table).run(tmp_path / "b", progress=False).runs["status"]) == {"ok"}


def test_names_with_commas_can_be_typed_in_flags():
    known = ["flow, kg/h", "f(x, y)", "V"]
    assert listed(["V,Flow,kg/h, f(x, y)"], known) == ["V", "flow, kg/h", "f(x, y)"]
    assert listed(['"a, b",c', "`d,e`", "'f','g'"]) == ["a, b", "c", "d,e", "f", "g"]
    assert pairs(["V=1,flow, kg/h=2:3"], "--bounds", known) == {"V": "1", "flow, kg/h": "2:3"}
    assert pairs(["a, b=1,'c, d'=max(1, 2)"], "--noise") == {"a, b": "1", "c, d": "max(1, 2)"}
