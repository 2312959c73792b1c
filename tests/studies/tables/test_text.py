import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studies.tables import match_columns, read_table

CLEAN = "S_w [mm],T [°C],Q [W]\n4.5,20,1234.5\n5,-3,0.25\n"
VALUES = {"S_w": [4.5, 5], "T": [20, -3], "Q": [1234.5, 0.25]}
UNITS = {"S_w": "mm", "T": "°C", "Q": "W"}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n") + "\x1a",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "\t\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", ",,\n") + ",,,,\n",
        CLEAN.replace(" [", "(").replace("]", ")"),
        CLEAN.replace("-", "−").replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1.2345D+03").replace("4.5,", "4.5 mm,"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Condenser, run 2; final\n\nVelocity,2.0\n" + CLEAN + "\nSource: rig 3\n",
        "Inputs,,Outputs\n" + CLEAN,
        "Rig, March, final, checked\nVelocity,2.0\n" + CLEAN,
        "Results from the rig in March\n" + CLEAN.replace(",", " ") + "End of the runs for now\n",
        "# it's a \"note\n" + CLEAN.replace("\n5", "\n# left out: 1,2,3\n\n5"),
        "# " + CLEAN.replace(",", " "),
        "# " + CLEAN,
        "# S_w T Q\n# mm °C W\n4.5 20 1234.5\n5 -3 0.25\n",
        "S_w,T,Q\nmm,°C,W\n4.5,20,1234.5\nS_w,T,Q\nmm,°C,W\n5,-3,0.25\n",
        "Results of 3 March\nS_w T Q\n[mm] [°C] [W]\n--- --- ---\n4.5 20 1234.5\n5 -3 0.25\n",
        "S_w [mm],T [°C],Q [W]\n4.5,20,1234.5\nPart two\nq [W],s_w [mm],T [°C]\n0.25,5,-3\n",
        "S_w [mm];T [°C];Q [W]\n4,5;20;1.234,5\n5;-3;0,25\n",
        'S_w [mm],T [°C],Q [W]\n"4,5",20,"1\u00a0234,5"\n5,-3,"0,25"\n',
        "| S_w [mm] | T [°C] | Q [W] |\n|---|---|---|\n| 4.5 | 20 | 1234.5 |\n| 5 | -3 | .25 |\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content):
    frame = read(content)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(VALUES))
    assert frame.attrs["units"] == UNITS


def test_lines_are_those_of_the_file(read):
    frame = read('Title\n\nx,note\n1,"two\nlines"\n\n2,b\n')
    assert frame.attrs["lines"] == [4, 7]
    assert list(frame["note"]) == ["two\nlines", "b"]


@pytest.mark.parametrize("mark", ["", "-", "NaN", "#DIV/0!", "#N/A", "#WERT!", "Failed", "inf"])
def test_failure_marks_become_nan(read, mark):
    frame = read(f"Q,x,dP\n{mark},1,{mark}\n5,2,{mark}\n")
    expected = pd.DataFrame({"Q": [np.nan, 5], "x": [1, 2], "dP": [np.nan] * 2})
    pd.testing.assert_frame_equal(frame, expected)


def test_our_own_files_read_back(read):
    ours = pd.DataFrame(
        {
            "design": ["P001", "P002", "P003"],
            "layout": ["inline", "none", "-"],
            "x": [0.1 + 0.2, 1e-300, 1.234],
            "Q": [np.nan] * 3,
            "status": ["failed", "failed", "timeout"],
            "error": [np.nan, 'ValueError: "a", b; c\n  line 2', "137"],
            "verified": [True, False, True],
        }
    )
    pd.testing.assert_frame_equal(read(ours.to_csv(index=False)), ours, check_exact=True)
    pd.testing.assert_frame_equal(
        read(ours[:1].to_csv(index=False))[["x", "Q"]], ours[["x", "Q"]][:1]
    )
    assert read("'=x,note\n1,'=SUM(A1)\n").to_dict("list") == {"=x": [1], "note": ["=SUM(A1)"]}


def test_a_table_of_choices_alone_keeps_its_first_row(read):
    frame = read("design,layout,Q\nR1,inline,\nR2,staggered,\n")
    assert list(frame["design"]) == ["R1", "R2"]
    frame = read("design,layout,status\nR1,inline,pending\nR2,staggered,pending\n")
    assert list(frame["design"]) == ["R1", "R2"]


def test_no_run_is_dropped_quietly(read):
    frame = read("x,y,Q\n1,2,3\nx,y,Q,dP\n4,5,6,7\n")
    np.testing.assert_array_equal(frame, [[1, 2, 3, np.nan], [4, 5, 6, 7]])
    assert list(read("a,b,note\n1,2,x; y\n2,3,p; 12345678\n")["a"]) == [1, 2]
    assert list(read("layout,Q\ninline,1\n\nin line,\n")["layout"]) == ["inline", "in line"]
    with pytest.raises(ValueError, match="line 3"):
        read("x,y,Q\n1,2,3\na,b,c,d\n4,5,6,7\n")


def test_a_row_of_units_may_hold_unusual_ones(read):
    assert read("run,S,Q\nno.,mm,watts\n1,2,3\n").attrs["units"]["Q"] == "watts"


def test_names_that_only_look_like_units(read):
    frame = read("log(Re),T (in),T (out),h (W/(m2 K)),f [-],Heat  rate\n1,2,3,4,5,6\n")
    assert list(frame) == ["log(Re)", "T (in)", "T (out)", "h", "f", "Heat rate"]
    assert frame.attrs["units"] == {"h": "W/(m2 K)"}
    assert list(read("Rig A,March\nV,W,m\n1,2,3\n")) == ["V", "W", "m"]
    assert list(read("air speed   heat rate\n1   2\n")) == ["air speed", "heat rate"]
    assert list(read(",x,y\n0,1,2\n")) == ["column_1", "x", "y"]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;Q\n0,5;1,234\n", {}, 1.234),
        ("x,Q\n1,1.234\n", {}, 1.234),
        ("x;Q\n0,5;1.234\n1;987\n", {}, 1234),
        ('x,Q\n1,"1,234"\n2,"2,345.5"\n', {}, 1234),
        ("x;Q\n1;1,234\n", {"decimal": ","}, 1.234),
        ("x;Q\n1;1,234\n", {"decimal": "."}, 1234),
    ],
)
def test_doubtful_numbers_are_settled_by_other_cells_or_by_option(read, content, options, expected):
    assert read(content, **options)["Q"][0] == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x;Q\n1;1,234\n", r"line 2, column 'Q': '1,234' may mean 1234 or 1.234.*decimal="),
        ('x,Q\n0.5,"1,234"\n', "'1,234' may mean"),
        ("x;Q\n1;1.234\n", "'1.234' may mean"),
        ("x;Q\n1;2,5\n2;1.234\n", "line 3.*'1.234' may mean"),
        ("x,Q\n1,2\n2,l2.5\n3,4\n", "line 3, column 'Q': 'l2.5' is not a number"),
        ("x,Q\n1,2\n2,oops\n3,oops\n", "line 3, column 'Q'"),
        ("x,Q\n1,2 W\n2,3 kW\n", "line 3.*differs in unit"),
        ("x,Q\n1,5,2,5\n2,5,3,5\n", "line 2 has 4 cells.*decimal commas"),
        ("x,Q\n1,2\n2,3,5\n3,4\n", "line 3 has 3 cells"),
        ("x y Q\n1 2 3\n1 3\n2 3 4\n", "line 3 has 2 cells"),
        ('x,note\n1,"open\n2,b\n', "line 2: a quote is never closed"),
        ("x,Q [W]\n1,2\nx,Q [kW]\n3,4\n", "line 3: 'Q' changes its unit"),
        ("case,Q\na,1\nb,3\nMean,2\n", "line 4.*summary"),
        ("1,2\n3,4\n", "no header"),
        ("x,Q\n", "no rows"),
        ("", "is empty"),
        ("x,расход\n1,2\n".encode("cp1251"), "line 1.*encoding="),
        ("x,T [°C]\n1,2\n".encode() + b"2,3\xb0\n", "line 3, is not in UTF-8"),
        (b"\xd0\xcf\x11\xe0....", r"\.xls"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


def test_options(read, tmp_path):
    assert list(read("x,расход\n1,2\n".encode("cp1251"), encoding="cp1251")) == ["x", "расход"]
    with pytest.warns(UserWarning, match="Größe"):
        assert list(read("x,Größe\n1,2\n".encode("cp1252"))) == ["x", "Größe"]
    assert list(read("coil,Q\n01,2\n2,3\n2b,4\n", text=["coil"])["coil"]) == ["01", "2", "2b"]
    for options, words in [
        ({"decimal": ";"}, "decimal must be"),
        ({"decimal": ","}, "'4.5' is not a number with decimal=','"),
        ({"encoding": "ansi-9"}, "Unknown encoding"),
        ({"sheet": "A"}, "not a workbook"),
        ({"text": ["y"]}, "no column 'y'"),
    ]:
        with pytest.raises(ValueError, match=words):
            read(CLEAN, **options)
    with pytest.raises(ValueError, match=r"Did you mean runs\.csv"):
        read_table(tmp_path / "run.csv")


def test_limits(read, tmp_path):
    with pytest.raises(ValueError, match="200,000 rows"):
        read("x,y\n" + "1,2\n" * 200_001)
    with pytest.raises(ValueError, match="1,000 columns"):
        read(",".join(f"x{n}" for n in range(1001)) + "\n" + "1," * 1001)
    with pytest.raises(ValueError, match="too long"):
        read("x" * 200_000)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(ValueError, match="50,000,000 bytes"):
        read_table(tmp_path / "huge.csv")


WORKBENCH = """\ufeff#
# 03/02/2025 10:00:00
# The parameters defined in the project are:
# P7 - Épaisseur ailette [mm],P2 - rows,P11 - Pressure drop, mean
# [kg m^-1 s^-2]
#
# The following header line defines the name of the columns by reference to the parameters.
Name,P2,P7,P11
DP 0,4,1.234,11.2
DP 0,5,1.5,
#
# Parameters have been added and/or removed. The parameters now defined in the project are:
# ,P7 - Épaisseur ailette [mm],
# P12 - Q [W]
Name,P7,P12
DP 0,2,300
"""


@pytest.mark.parametrize("end", ["\n", "\r\n", ",,\n"])
def test_workbench_blocks_are_joined_under_their_labels(read, end):
    frame = read(WORKBENCH.replace("mean\n", "mean\0").replace("\n", end).replace("\0", "\n"))
    expected = {
        "Name": ["DP 0"] * 3,
        "rows": [4, 5, np.nan],
        "Épaisseur ailette": [1.234, 1.5, 2],
        "Pressure drop, mean": [11.2, np.nan, np.nan],
        "Q": [np.nan, np.nan, 300],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))
    assert frame.attrs == {
        "units": {"Épaisseur ailette": "mm", "Pressure drop, mean": "kg m^-1 s^-2", "Q": "W"},
        "lines": [9, 10, 16],
    }


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), max_size=4),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]),
)
def test_what_pandas_writes_reads_back_exactly(tmp_path_factory, rows, style):
    path = tmp_path_factory.getbasetemp() / "written.txt"
    frame = pd.DataFrame([*rows, (0.5, 1.0, 2.0)], columns=["a", "b", "c"])
    frame.to_csv(path, sep=style[0], decimal=style[1], index=False)
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*'\n\n\n,,;\t "#-[(|', "x", "mm", "1", "2.5", "Name", "P1"])))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("".join(pieces))
    try:
        frame = read_table(path)
    except ValueError as error:
        assert str(error).startswith("any.txt")
    else:
        assert len(frame) == len(frame.attrs["lines"]) > 0


def test_match_columns():
    frame = pd.DataFrame([range(6)], columns=[" s_W", "d_t", "D_T", "t", "Heat rate", "other"])
    frame.attrs = {"units": {" s_W": "mm"}, "lines": [2]}
    matched = match_columns(frame, ["S_w", "D_t", "d_t", "T", "t", "heat_rate", "absent"])
    assert list(matched) == ["S_w", "d_t", "D_t", "t", "heat_rate", "other"]
    assert matched.attrs == {"units": {"S_w": "mm"}, "lines": [2]}
    assert frame.attrs["units"] == {" s_W": "mm"}
    assert list(match_columns(pd.DataFrame(columns=["t ", " T"]), ["T", "t"])) == ["t", "T"]
    for columns, names in [(["dp", "DP"], ["dP"]), (["D_T"], ["D_t", "d_t"])]:
        with pytest.raises(ValueError, match="Cannot tell"):
            match_columns(pd.DataFrame(columns=columns), names)


@pytest.mark.parametrize(
    ("header", "names", "units"),
    [
        ("'d [mm]','flow, kg/h','Q [W]'", ["d", "flow, kg/h", "Q"], {"d": "mm", "Q": "W"}),
        ("‘d’ [mm],q',“Q [W]”", ["d", "q'", "Q"], {"d": "mm", "Q": "W"}),
        ("Re,T,\n,in,out", ["Re", "T in", "T out"], {}),
        ("Re,T,\n,in,out\n-,K,K", ["Re", "T in", "T out"], {"T in": "K", "T out": "K"}),
        (",dP [Pa],\nRe,min,max", ["Re", "dP min", "dP max"], {"dP min": "Pa", "dP max": "Pa"}),
        ("Re,T (K),\n,wall,air", ["Re", "T wall", "T air"], {"T wall": "K", "T air": "K"}),
        ("Inputs,,Outputs\nd,V,Q", ["d", "V", "Q"], {}),
        ("Run,Inputs,\n,d,Re", ["Run", "d", "Re"], {}),
        ("Results,,\nd,min,max", ["d", "min", "max"], {}),
        ("d,L,t\nin,in,min", ["d", "L", "t"], {"d": "in", "L": "in", "t": "min"}),
    ],
)
def test_quoted_names_and_headings_over_several_columns(tmp_path, header, names, units):
    (file := tmp_path / "runs.csv").write_text(f"{header}\n1,2,3\n4,5,6\n", encoding="utf-8")
    frame = read_table(file)
    assert frame.to_dict("list") == dict(zip(names, [[1, 4], [2, 5], [3, 6]], strict=True))
    assert frame.attrs["units"] == units
