"""Each format of parameters, read back as its program would read it."""

import ast
import csv
import json
import re
import sys
from collections import namedtuple
from unittest.mock import MagicMock, patch

import openpyxl
import pandas as pd
import pytest

from doe import Choice, Integer, Real, Space
from studies import Study, read_table
from surrogates import Polynomial
from thermal import WireOnTube

pytestmark = pytest.mark.filterwarnings("ignore:Workbench reads bare numbers")

# `values` holds (value, unit) by name; `about` is what the file says of the design's standing.
Read = namedtuple("Read", "values about")
STANDING = {True: "verified", False: "predicted"}
STUDY_COLUMN = re.compile(r"(.*?)(?: \[(.*)\])?", re.S)


def csv_rows(file):
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def records(header, *rows):
    return [dict(zip(header, row, strict=True)) for row in rows]


def number_or_text(text):
    return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else text


def quantity(text):
    number, unit = re.fullmatch(r"(-?[\d.]+) ?(mm|m|in|deg|)", text).groups()
    return float(number), unit


def read_csv(file):
    for row in records(*csv_rows(file)):
        values = {k: (number_or_text(v), row.get(f"{k}_unit", "")) for k, v in row.items()}
        yield row["design"], Read(values, STANDING[ast.literal_eval(row["verified"])])


def read_json(file):
    content = json.loads(file.read_text(encoding="utf-8"))
    for row in content["designs"]:
        values = {k: (v, content["units"].get(k, "")) for k, v in row.items()}
        assert row["status"].startswith(STANDING[row["verified"]])
        yield row["design"], Read(values, row["status"])


def read_xlsx(file):
    for row in records(*openpyxl.load_workbook(file).worksheets[0].values):
        named = ((STUDY_COLUMN.fullmatch(k), v) for k, v in row.items())
        values = {found[1]: (v, found[2] or "") for found, v in named}
        yield row["design"], Read(values, STANDING[row["verified"]])


def read_solidworks(file):
    first, header, *rows = openpyxl.load_workbook(file).worksheets[0].values
    assert not any(first) and header[0] is None and all(header[1:])
    for row in records(header, *rows):
        values = {}
        for name, cell in list(row.items())[1:]:
            if found := re.fullmatch(r"\$VALUE@(\w+)@EQUATIONS", name):
                assert cell[0] == "="
                values[found[1]] = quantity(cell[1:])
            else:
                values[name.removeprefix("$PRP@")] = cell, ""
        yield row[None], Read(values, row["$DESCRIPTION"])


def read_workbench(file):
    rows = csv_rows(file)
    defined = dict(cell.split(" - ", 1) for row in rows if row[0] == "# " for cell in row[1:])
    for row in records(*(row for row in rows if not row[0].startswith("#"))):
        (remark,) = (each for each in rows if each[0].startswith(f"# {row['Name']} is design "))
        named = ((STUDY_COLUMN.fullmatch(label), row[key]) for key, label in defined.items())
        values = {found[1]: (number_or_text(v), found[2] or "") for found, v in named}
        yield remark[0].split()[-1], Read(values, remark[1])


def read_fusion(file):
    header, *rows = csv_rows(file)
    assert file.read_bytes().startswith(b"Name,Unit,Expression,Value,Comments,Favorite\r\n")
    for row in records(header, *rows):
        assert quantity(row["Expression"]) == (float(row["Value"]), row["Unit"])
    values = {row[0]: quantity(row[2]) for row in rows}
    yield file.stem, Read(values, " ".join(row[4] for row in rows))


def read_inventor(file):
    rows = list(openpyxl.load_workbook(file).worksheets[0].values)
    values = {
        name: (value, {"ul": "", "mm": "mm", "m": "m", "deg": "deg"}[unit])
        for name, value, unit, _ in rows
    }
    yield file.stem, Read(values, " ".join(row[3] for row in rows))


def read_nx(file):
    units = {None: "", "(String) ": "", "[MilliMeter]": "mm", "[Meter]": "m", "[Degrees]": "deg"}
    values, comments = {}, []
    for line in file.read_text(encoding="utf-8").splitlines():
        if line.startswith("//"):
            comments.append(line)
        else:
            found = re.fullmatch(r'(\[\w+\]|\(String\) )?(\w+)=(-?[\d.]+|"[^"\\]*")', line)
            values[found[2]] = ast.literal_eval(found[3]), units[found[1]]
    yield file.stem, Read(values, " ".join(comments))


def read_creo(file):
    lines = file.read_text(encoding="utf-8").splitlines()
    found = [re.fullmatch(r'([A-Z]\w{0,30}) = (-?[\d.]+|"[^"\\]*"|YES|NO)', each) for each in lines]
    values = {each[1]: (number_or_text(each[2].strip('"')), "") for each in found}
    yield values["HXOPT_DESIGN"][0], Read(values, values["HXOPT_STATUS"][0])


def read_freecad(file):
    freecad = MagicMock()
    with patch.dict(sys.modules, FreeCAD=freecad):
        exec(file.read_text(encoding="utf-8"), {})
    sheet = freecad.ActiveDocument.getObject.return_value
    freecad.ActiveDocument.recompute.assert_called_once()
    cells = dict(call.args for call in sheet.set.call_args_list)
    assert all(content[0] == "'" for cell, content in cells.items() if cell[0] != "B")
    values = {
        alias: (cells[cell][1:], "") if cells[cell][0] == "'" else quantity(cells[cell][1:])
        for cell, alias in (call.args for call in sheet.setAlias.call_args_list)
    }
    yield file.stem, Read(values, " ".join(v for k, v in cells.items() if k[0] in "CD"))


ONE_FILE = {
    "csv": ".csv",
    "json": ".json",
    "xlsx": ".xlsx",
    "solidworks": ".xlsx",
    "workbench": ".csv",
}
FILE_EACH = {
    "fusion": ".csv",
    "inventor": ".xlsx",
    "nx": ".exp",
    "creo": ".txt",
    "freecad": ".FCMacro",
}
each_format = pytest.mark.parametrize("format", [*ONE_FILE, *FILE_EACH])


@pytest.fixture
def exported(tmp_path):
    """Exports, checks where the files went, and reads them back as designs by id."""

    def run(result, format, *designs, **options):
        path = tmp_path / "new" / f"out{ONE_FILE.get(format, '')}"
        files = result.export(format, path, *designs, **options)
        read = dict(pair for file in files for pair in globals()[f"read_{format}"](file))
        wanted = [path] if format in ONE_FILE else [path / (id + FILE_EACH[format]) for id in read]
        assert files == wanted
        return read

    return run


def seen(format, design, name):
    """A value with its unit. Creo has capitals only, and one unit for all lengths."""
    return design.values[name.upper() if format == "creo" else name]


def mm(format, value):
    return value, "" if format == "creo" else "mm"


@pytest.fixture(scope="module")
def coil(tmp_path_factory):
    """From a table alone, so that a few designs are verified and the others predicted."""
    table = pd.DataFrame(
        [(w, t) for w in (4.1, 4.5, 5.3) for t in (20, 25, 30)], columns=["S_w", "S_t"]
    )
    table = table.assign(Q=400 - 30 * table.S_w + table.S_t, dP=40 - 5 * table.S_w - table.S_t / 10)
    study = Study(
        "coil",
        Space({"S_w": Real(4.1, 5.3, step=0.1, unit="mm"), "S_t": Real(20, 30, step=5, unit="mm")}),
        data=table,
        maximize=["Q"],
        minimize=["dP"],
        units={"Q": "W", "dP": "Pa"},
        surrogate=Polynomial(1),
        geometry=WireOnTube(rows=2, D_t=4.76, S_s=0.1),
    )
    return study.run(tmp_path_factory.mktemp("coil"), progress=False)


@each_format
def test_the_front_reads_back_on_its_steps_and_says_what_is_verified(coil, exported, format):
    read = exported(coil, format, "front")
    assert list(read) == list(coil.pareto["design"])
    pitches = [seen(format, design, "S_w") for design in read.values()]
    assert sorted(pitches) == [mm(format, tenths / 10) for tenths in range(41, 54)]
    for design, (pitch, _) in zip(read.values(), pitches, strict=True):
        assert seen(format, design, "S_t") == mm(format, 30)
        was_run = pitch in (4.1, 4.5, 5.3)
        assert ("verified" in design.about, "predicted" in design.about) == (was_run, not was_run)


@each_format
def test_candidates_go_out_by_default_and_ids_in_their_order(coil, exported, format):
    assert list(exported(coil, format)) == list(coil.candidates["design"])
    assert len(coil.candidates) < len(coil.pareto)
    assert list(exported(coil, format, ["P007", "P002", "P007"])) == ["P007", "P002"]
    assert list(exported(coil, format, "P003")) == ["P003"]


@each_format
def test_fixed_dimensions_go_out_under_their_cad_names(coil, exported, format):
    names = {"S_w": "wire_pitch", "D_t": "tube_od", "tab": "tab_length"}
    options = {"names": names, "fixed": {"tab": "12.5 mm", "clips": 6}}
    for design in exported(coil, format, **options).values():
        pitch, _ = seen(format, design, "wire_pitch")
        assert seen(format, design, "tube_od") == mm(format, 4.76)
        assert seen(format, design, "tab_length") == mm(format, 12.5)
        assert seen(format, design, "wire_offset") == mm(format, round(pitch / 10, 2))
        assert seen(format, design, "wires_per_face") == (round(305 / pitch), "")
        assert [seen(format, design, name) for name in ("rows", "clips")] == [(2, ""), (6, "")]
        assert not {"s_w", "d_t", "tab", "v"} & {name.lower() for name in design.values}


@pytest.mark.parametrize("format", ["csv", "json", "xlsx"])
def test_our_own_tables_hold_outputs_and_uncertainty(coil, exported, format):
    for design in exported(coil, format, "front", names={"dP": "loss"}).values():
        pitch = design.values["S_w"][0]
        assert design.values["Q"] == (pytest.approx(430 - 30 * pitch), "W")
        assert design.values["loss"] == (pytest.approx(37 - 5 * pitch), "Pa")
        assert abs(float(design.values["Q_std"][0])) < 1


def test_json_and_the_workbook_describe_the_study(coil, tmp_path):
    content = json.loads(coil.export("json", tmp_path / "a.json")[0].read_text())
    assert content["versions"]["pandas"] == pd.__version__
    assert content["description"]["geometry"]["fixed"]["D_t"] == 4.76
    book = openpyxl.load_workbook(coil.export("xlsx", tmp_path / "a.xlsx")[0])
    assert book.sheetnames == [
        "Candidates",
        "Front",
        "Front of the runs",
        "Runs",
        "Fit quality",
        "Description",
    ]
    assert [book[name].max_row - 1 for name in ("Front", "Runs", "Fit quality")] == [13, 9, 2]
    assert {sheet.freeze_panes for sheet in book.worksheets[:4]} == {"B2"}
    assert ("Minimise", "dP") in book["Description"].values
    assert sum(not cell.font.italic for cell in book["Front"]["A"][1:]) == 3


def test_workbench_reads_back_with_outputs_only_where_there_was_a_run(coil, tmp_path):
    table = read_table(coil.export("workbench", tmp_path / "points.csv", "front")[0])
    assert table["S_w"].tolist() == coil.pareto["S_w"].tolist()
    assert table.dropna().set_index("S_w")["Q"].to_dict() == {4.1: 307, 4.5: 295, 5.3: 271}
    assert table.attrs["units"].items() >= {"S_w": "mm", "D_t": "mm", "dP": "Pa"}.items()


def test_workbench_makes_up_no_id_beside_those_of_the_project(coil, tmp_path):
    names = {"S_w": "P7 - pitch", "S_t": "P2", "Q": "P11"}
    (file,) = coil.export("workbench", tmp_path / "points.csv", names=names)
    assert ["Name", "P7", "P2", "P11"] in csv_rows(file)
    assert list(read_table(file))[-3:] == ["pitch", "S_t", "Q"]
    with pytest.raises(ValueError, match="none for S_t"):
        coil.export("workbench", file, names={"S_w": "P7"})


def test_workbench_tells_of_its_units_or_takes_the_projects(coil, exported, recwarn):
    exported(coil, "workbench")
    assert "The file has S_w, S_t, D_w" in str(recwarn.pop().message)
    units = {"mm": "m", "S_t": "cm", "dP": "kPa"}
    read = exported(coil, "workbench", "front", units=units, fixed={"T_in": "25 °C"})
    (design,) = (each for each in read.values() if each.values["S_w"] == (0.0045, "m"))
    wanted = {"S_t": (3, "cm"), "D_t": (0.00476, "m"), "dP": (0.0145, "kPa"), "Q": (295, "W")}
    assert {name: design.values[name] for name in wanted} == wanted
    (design,) = exported(coil, "workbench", "P001", units={"°C": "K"}, fixed={"T_in": 25}).values()
    assert design.values["T_in"] == (298.15, "K")
    assert not recwarn


def test_bare_lengths_go_out_in_the_documents_unit(coil, exported):
    (creo,) = exported(coil, "creo", "P001", units={"mm": "in"}, fixed={"tab": "2.54 cm"}).values()
    assert [creo.values[name][0] for name in ("TAB", "HXOPT_LENGTH_UNIT")] == [1, "in"]
    options = {"units": {"S_t": "m"}, "names": {"S_t": "D1@Sketch1", "D_t": "D2@Sketch1"}}
    (table,) = exported(coil, "solidworks", "P001", **options).values()
    assert [table.values[f"D{n}@Sketch1"][0] for n in (1, 2)] == [0.03, 0.00476]


def test_solidworks_takes_whole_headers(coil, tmp_path):
    options = {"names": {"S_w": "D1@Sketch1", "clip": "$STATE@Clip"}, "fixed": {"clip": False}}
    (file,) = coil.export("solidworks", tmp_path / "table.xlsx", "P001", **options)
    sheet = openpyxl.load_workbook(file).active
    cells = {header.value: cell for header, cell in zip(sheet[2], sheet[3], strict=True)}
    assert cells["D1@Sketch1"].value == coil.pareto["S_w"][0]
    assert cells["$STATE@Clip"].value == "S"
    equation = cells["$VALUE@S_t@EQUATIONS"]
    assert (equation.value, equation.data_type, equation.quotePrefix) == ("=30mm", "s", True)


@pytest.mark.parametrize(
    ("format", "names", "wanted"),
    [
        ("freecad", {"S_w": "A1", "S_t": "mm"}, ["A1_", "mm_"]),
        ("creo", {"S_w": "pitch", "S_t": "Pitch"}, ["PITCH", "PITCH_2"]),
        ("nx", {"S_w": "Δp höhe", "S_t": "2nd"}, ["delta_p_hohe", "p_2nd"]),
    ],
)
def test_names_that_a_program_cannot_take_are_mended_aloud(coil, exported, format, names, wanted):
    with pytest.warns(UserWarning, match="cannot take every name"):
        (design,) = exported(coil, format, "P001", names=names).values()
    assert list(design.values)[:2] == wanted


def test_lengths_keep_their_size_in_every_unit(coil, exported):
    fixed = {"a": "0.0045 m", "b": "0.7 cm", "c": "30°", "tiny": 1e-7}
    (nx,) = exported(coil, "nx", "P001", fixed=fixed).values()
    assert [nx.values[name] for name in fixed] == [
        (0.0045, "m"),
        (7, "mm"),
        (30, "deg"),
        (1e-7, ""),
    ]
    (creo,) = exported(coil, "creo", "P001", fixed=fixed).values()
    assert [creo.values[name][0] for name in ("A", "B", "HXOPT_LENGTH_UNIT")] == [4.5, 7, "mm"]


def test_a_design_that_is_altered_or_impossible_says_so(coil, exported):
    (wide,) = exported(coil, "nx", "P001", fixed={"width": "0.4 m", "V": 3, "rows": 2}).values()
    assert wide.values["width"] == (400, "mm")
    assert "altered, as the study had width = 305 mm, V = 2 m/s //" in wide.about
    (solid,) = exported(coil, "csv", "P001", fixed={"t_wall": 9}).values()
    assert "cannot be built: The tube has no bore" in solid.values["status"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "inventer"}, "Did you mean 'inventor'"),
        ({"designs": "P999"}, "no design 'P999'"),
        ({"designs": []}, "designs is empty"),
        ({"designs": ["front", "P001"]}, "alone"),
        ({"names": {"S_W": "pitch"}}, "Did you mean 'S_w'"),
        ({"names": {"S_w": "S_t"}}, "both be called 'S_t'"),
        ({"names": {"S_w": "status"}}, "both be called 'status'"),
        ({"names": {"S_w": ""}}, "a name in text"),
        ({"names": ["S_w"]}, "must be a dict"),
        ({"fixed": {"S_w": 5}}, "in the study's results"),
        ({"fixed": {"depth": 5}}, "follows from other dimensions"),
        ({"fixed": {"width": "3 kg"}}, "cannot be converted"),
        ({"fixed": {"tab": "4,5 mm"}}, "decimal point"),
        ({"fixed": {"tab": float("nan")}}, "takes a number"),
        ({"units": {"mm": "m"}}, "nx files name their units"),
        ({"format": "creo", "units": {"mn": "m"}}, "Unknown name 'mn'"),
        ({"format": "creo", "units": {"S_w": "kg"}}, "cannot be converted"),
        ({"format": "creo", "units": {"rows": "m"}}, "rows has no unit"),
        ({"format": "creo", "units": {"S_w": "m", "S_t": "in"}}, "all lengths in one unit"),
        ({"geometry": WireOnTube}, "such as WireOnTube"),
    ],
)
def test_mistakes_are_named_and_write_nothing(coil, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        coil.export(**{"format": "nx", "path": tmp_path / "out"} | options)
    assert not list(tmp_path.iterdir())


# Names, units and notes that a spreadsheet, a page or a macro might take for code.
AWKWARD = '=1+1,"°<script>'
NAME, UNIT, WORD, LABEL = (f"{AWKWARD}{letter}" for letter in "nuwl")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    study = Study(
        AWKWARD,
        Space(
            {NAME: Choice([1.5, 2.5], unit=UNIT), "n": Integer(1, 2), "kind": Choice([WORD, "b"])}
        ),
        model=lambda **x: {"y": x[NAME] + x["n"] + (x["kind"] == WORD)},
        maximize=["y"],
        surrogate=None,
    )
    result = study.run(tmp_path_factory.mktemp("awkward"), progress=False)
    result.notes.append(AWKWARD)
    return result


@each_format
@pytest.mark.filterwarnings("ignore:.*cannot take every name")
def test_awkward_text_stays_text(awkward, exported, tmp_path, format):
    options = {"names": {"n": LABEL}, "fixed": {"remark": 'a"\n=b\\'}}
    (design,) = exported(awkward, format, **options).values()
    (file,) = (each for each in (tmp_path / "new").rglob("*") if each.is_file())
    # The readers of CAD files accept no stray line, quote or name.
    values = list(design.values.items())
    if format in ("csv", "json", "xlsx"):
        mark = "'" if format == "csv" else ""
        assert design.values[mark + NAME] == (2.5, mark + UNIT)
        assert design.values[mark + LABEL] == (2, "")
        assert design.values["kind"] == (mark + WORD, "")
    elif format == "workbench":
        assert values[:3] == [(NAME, (2.5, UNIT)), (LABEL, (2, "")), ("kind", (f"'{WORD}", ""))]
        assert read_table(file).attrs["units"] == {NAME: UNIT}
    else:
        assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.A) for name, _ in values[:4])
        quoteless = WORD.replace('"', "'")
        kind = {"fusion": 0, "inventor": 0, "nx": quoteless, "creo": quoteless}.get(format, WORD)
        assert [value for _, (value, _) in values[:3]] == [2.5, 2, kind]
        assert kind != 0 or f"0 is {WORD}, 1 is b" in design.about
    if file.suffix == ".xlsx":
        cells = [cell for sheet in openpyxl.load_workbook(file) for row in sheet for cell in row]
        assert "f" not in {cell.data_type for cell in cells}
        assert all(cell.quotePrefix for cell in cells if str(cell.value).startswith("="))
        assert format != "xlsx" or [cell.value for cell in cells].count(AWKWARD) == 2
    elif file.suffix == ".csv":
        assert not [cell for row in csv_rows(file) for cell in row if re.search(r"(^|\n)=", cell)]
    elif format == "json":
        assert "<" not in file.read_text()
        assert json.loads(file.read_text())["notes"][-1] == AWKWARD
