import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from studies.tables import read_table

RUNS = [["x", "Q"], [1, 2.5], [2, 3.5]]


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return save


def rewrite_sheet(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if name.endswith("sheet1.xml") else data)
    return path


def test_an_untidy_sheet(save):
    rows = [
        ["Rig 3", None, datetime.date(2025, 3, 2)],
        [],
        [None, " S_w ", "Q\n[W]", "layout", "verified"],
        [None, "mm", None, "-", "-"],
        [None, 1.234, "2,5", "inline", True],
        [],
        [None, 5, "#DIV/0!", "staggered", False],
        [],
        [None, "Measured in March"],
    ]
    frame = read_table(save(Runs=rows))
    expected = {
        "S_w": [1.234, 5],
        "Q": [2.5, np.nan],
        "layout": ["inline", "staggered"],
        "verified": [True, False],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))
    assert frame.attrs == {"units": {"S_w": "mm", "Q": "W"}, "lines": [5, 7]}


def test_choosing_the_sheet(save):
    cover = [["Project", "Condenser"], ["Revision", 2]]
    path = save(Cover=cover, Empty=[], Runs=RUNS, More=[["x", "Q"], [7, 8]])
    with pytest.warns(UserWarning, match=r"sheet 'Runs'.*More"):
        assert list(read_table(path)["x"]) == [1, 2]
    assert list(read_table(path, sheet="more")["x"]) == [7]
    assert list(read_table(path, sheet=3)["x"]) == [7]
    with pytest.raises(ValueError, match="Did you mean 'Runs'"):
        read_table(path, sheet="Run")


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (datetime.datetime(2025, 5, 1), "cell B4, column 'Q'.*not a number"),
        ("=A4*2", "cell B4 holds a formula that was never calculated"),
        ("1,234", "cell B4.*may mean"),
    ],
)
def test_a_bad_cell_is_named(save, cell, words):
    with pytest.raises(ValueError, match=words):
        read_table(save(Runs=[*RUNS, [3, cell]]))


def test_calculated_formulas_and_a_wrong_declared_size(save):
    def calculate(xml):
        xml = xml.replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
        xml = xml.replace(b"<v/>", b"<v>6</v>", 1).replace(b'r="B5"', b'r="B5" t="str"')
        return xml.replace(b"A1:B5", b"A1:A1")

    path = rewrite_sheet(save(Runs=[*RUNS, [3, "=A4*2"], [4, '=""']]), calculate)
    np.testing.assert_array_equal(read_table(path)["Q"], [2.5, 3.5, 6, np.nan])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * 100_000_000, "bytes unpacked"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 2_000_001 + b"</row>", 1), "cells"),
        (lambda xml: xml.replace(b'<row r="3"', b'<row r="999999999"'), "too large"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "entities"),
        (lambda xml: xml[:-40], "damaged"),
    ],
)
def test_bombs_and_damage_are_refused(save, change, words):
    with pytest.raises(ValueError, match=words):
        read_table(rewrite_sheet(save(Runs=RUNS), change))


def formatted(path, merged=(), **formats):
    book = openpyxl.load_workbook(path)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return read_table(path)


@pytest.mark.parametrize(
    ("header", "number_format", "expected"),
    [
        ([["x", "eff [%]"]], "0%", [57, 85]),
        ([["x", "eff"], ["mm", "%"]], "0.00%;[Red]-0.00%", [57, 85]),
        ([["x", "RH (% r.F.)"]], "0 %", [57, 85]),
        ([["x", "eff_pct"]], "0%", [57, 85]),
        ([["x", "eff"]], "0%", [0.57, 85]),
        ([["x", "eff [%]"]], '0.00"%"', [0.57, 85]),  # only shown with the sign
        ([["x", "eff [%]"]], r"0.00\%", [0.57, 85]),
    ],
)
def test_a_cell_in_per_cent_is_read_in_the_unit_of_its_column(
    save, header, number_format, expected
):
    path = save(Runs=[*header, [1, 0.57], [2, 85]])
    assert formatted(path, **{f"B{len(header) + 1}": number_format}).iloc[:, 1].tolist() == expected


def test_merged_cells_hold_for_each_of_their_runs(save):
    rows = [
        ["Rig 3"],
        ["Re", "fin", "T [°C]", None, "Q"],
        [None, None, "in", "out", "W"],
        [100, "flat", 20, 30, 5],
        [None, None, 21, 31, None],
        [200, None, 22, 32, 7],
    ]
    merged = ["A1:E1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "B4:B6"]
    frame = formatted(save(Runs=rows), merged)
    assert frame.fillna(0).to_dict("list") == {
        "Re": [100, 100, 200],
        "fin": ["flat"] * 3,
        "T in": [20, 21, 22],
        "T out": [30, 31, 32],
        "Q": [5, 0, 7],
    }
    assert frame.attrs["units"] == {"T in": "°C", "T out": "°C", "Q": "W"}
