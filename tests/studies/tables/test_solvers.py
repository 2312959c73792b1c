"""Solvers' own layouts. The files are made up, after public examples of each."""

import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studies.tables import match_columns, read_table, verdicts
from studies.tables.results import read_rows
from studies.tables.text import decode_log

COMSOL_CSV = '% Model,hx.mph\n% Version,COMSOL 6.2.0.290\n% Date,"Mar 2 2025, 10:00"\n'
COMSOL_TEXT = "% Model:              hx.mph\n% Table:              Table 1 - Global Evaluation 1\n"

# A file, and its last row.
LAYOUTS = {
    "numpy": ("# Vin,Q\n1,2\n1.5,11\n", {"Vin": 1.5, "Q": 11}),
    "names that are all units": ("# Runs of March\n# V L\n1 2\n3 4\n", {"V": 3, "L": 4}),
    "a title above such names": ("Rig A,March\nVin,Cl,dP\n1,2,3\n", {"Vin": 1, "Cl": 2, "dP": 3}),
    "OpenFOAM coefficients": (
        "# Force coefficients\n# liftDir : (0 1 0)\n#\n# Time  \tCm  \tCl  \tCl(f)\n"
        "1  \t9\t9\t9\n2  \t1.1e+01\t2.500\t-3\n",
        {"Time": 2, "Cm": 11, "Cl": 2.5, "Cl(f)": -3},
    ),
    "OpenFOAM patch": (
        "# Region type : patch outlet\n# Faces : 20\n# Time \tareaAverage(h)\tsum(phi)\n5 \t2\t3\n",
        {"Time": 5, "areaAverage(h)": 2, "sum(phi)": 3},
    ),
    "OpenFOAM vector": (
        "# Time \tareaAverage(U)\tmax(p)\n5 \t(1 2 3)\t4\n",
        {"Time": 5, "max(p)": 4} | {f"areaAverage(U)_{c}": n for n, c in enumerate("xyz", 1)},
    ),
    "OpenFOAM force": (
        "# Force\n# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\n7 \t(1e+02 2 -3)\n",
        {"Time": 7, "total_x": 100, "total_y": 2, "total_z": -3},
    ),
    "OpenFOAM forces": (
        "# Forces\n# Time   forces(pressure, viscous)\n0 \t((1 2 3) (4 5 6))\n",
        {"Time": 0}
        | {f"forces_pressure_{c}": n for n, c in enumerate("xyz", 1)}
        | {f"forces_viscous_{c}": n for n, c in enumerate("xyz", 4)},
    ),
    "OpenFOAM continuity": (
        "# Continuity error\n# Time    # Local   # Global  \n3    1\t2\n4         5.6e+00\t-1.5\n",
        {"Time": 4, "Local": 5.6, "Global": -1.5},
    ),
    "OpenFOAM with tabs in the header only": (
        "# Time   \ttotal_x total_y\tviscous_x viscous_y\n4         1e-04 -7 2 3\n",
        {"Time": 4, "total_x": 1e-4, "total_y": -7, "viscous_x": 2, "viscous_y": 3},
    ),
    "OpenFOAM extremes": (
        "# Time \tfield \tmin \tlocation(min)\tmax(h)\n4  \tmag(U)\t-1.6\t(1 2 3)\t7\n",
        {"Time": 4, "field": "mag(U)", "min": -1.6, "max(h)": 7}
        | {f"location(min)_{c}": n for n, c in enumerate("xyz", 1)},
    ),
    "OpenFOAM probes": (
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe   0   1\n#   Time\n  0.5  300  310.5\n",
        {"Time": 0.5, "probe_0": 300, "probe_1": 310.5},
    ),
    "Fluent": (
        '"dp-rfile"\n"Time Step" "dp etc.."\n("Time Step" "dp" "flow-time")\n1 9 0.1\n'
        '"dp-rfile"\n"Time Step" "dp etc.."\n("Time Step" "dp" "flow-time")\n2 10.125 0.2\n',
        {"Time Step": 2, "dp": 10.125, "flow-time": 0.2},
    ),
    "Fluent monitor": (
        '"Convergence history of Pressure on inlet (in SI units)"\n'
        '"Iteration" "Area-Weighted Average Pressure"\n1 9\n2 10.5\n',
        {"Iteration": 2, "Area-Weighted Average Pressure": 10.5},
    ),
    "Fluent plot": (
        '(title "Nu")\n(labels "Position" "Nu")\n\n((xy/key/label "wall")\n0\t9\n0.1\t8.5\n)\n',
        {"Position": 0.1, "Nu": 8.5},
    ),
    "COMSOL": (COMSOL_CSV + "% V (m/s),dP (Pa)\n1,10.5\n2,35.125\n", {"V": 2, "dP": 35.125}),
    "COMSOL below a title": (
        "sep=,\nRuns,\n" + COMSOL_CSV + "% V (m/s),n\n2,3\n",
        {"V": 2, "n": 3},
    ),
    "COMSOL with every cell quoted": (
        '"% Model","hx.mph"\n"% Table","Table 1"\n"% V (m/s)","dP (Pa)"\n"2","35.2"\n',
        {"V": 2, "dP": 35.2},
    ),
    "Octave with units": ("% d heat\n% mm kW\n1 2\n", {"d": 1, "heat": 2}),
    "full-width brackets": ("V（m/s）,Q［W］\n1,2\n", {"V": 1, "Q": 2}),
    "COMSOL without a preamble": ("% V (m/s),dP (Pa)\n2,35.2\n", {"V": 2, "dP": 35.2}),
    "COMSOL with commas in labels": (
        COMSOL_CSV + '% n,"Temperature (K), Point: (0, 1)",f(x, y) (m^2)\n4,300,1.0E-4\n',
        {"n": 4, "Temperature, Point: (0, 1)": 300, "f(x, y)": 1e-4},
    ),
    "COMSOL text": (
        COMSOL_TEXT + "% d (mm)     Heat rate (W)    Nu (1)\n5            120.5            7\n",
        {"d": 5, "Heat rate": 120.5, "Nu": 7},
    ),
    "COMSOL text with labels that touch": (
        COMSOL_TEXT + "% d    Heat rate Mean Nu\n5      120.5     7\n",
        {"d": 5, "Heat rate": 120.5, "Mean Nu": 7},
    ),
    "COMSOL text with labels that overflow": (
        COMSOL_TEXT + "% d  Wall temperature (K), Point: 3 Total heat rate (W)\n5    350  7\n",
        {"d": 5, "Wall temperature, Point: 3": 350, "Total heat rate": 7},
    ),
    "COMSOL with one column": (COMSOL_TEXT + "% Heat rate (W)\n-49.5\n", {"Heat rate": -49.5}),
    "COMSOL with one name twice": (
        COMSOL_CSV + "% V (m/s),T (K),T (K)\n1,300,350\n",
        {"V": 1, "T_1": 300, "T_2": 350},
    ),
    "Dakota": (
        "%eval_id interface     x1  obj_fn \n1    NO_ID    0.9   2e-04 \n",
        {"eval_id": 1, "interface": "NO_ID", "x1": 0.9, "obj_fn": 2e-4},
    ),
    "Octave": ("% x Q\n1 2\n", {"x": 1, "Q": 2}),
    "a name with a per cent sign": ("% open,Q\n10,2\n", {"% open": 10, "Q": 2}),
    "optiSLang": ("#\tpitch\tQ\n1\t2.5\t\n2\t3.5\t40\n", {"#": 2, "pitch": 3.5, "Q": 40}),
    "STAR-CCM+": (
        '"Iteration","dP Monitor: dP Monitor (Pa)"\n1,9\n2,1.05e+01\n',
        {"Iteration": 2, "dP Monitor: dP Monitor": 10.5},
    ),
    "Fortran": ("  Q  dP\n 0.150D+04  0.2500-100\n", {"Q": 1500, "dP": 0.25e-100}),
}


def read_results(data, source):
    return read_rows(data, source, last=1)[-1]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "runs.dat").write_bytes(content.encode())
        return read_table(tmp_path / "runs.dat", **options)

    return read


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_and_a_result_file_are_read_alike(read, layout):
    content, expected = LAYOUTS[layout]
    table = read(content)
    assert table.iloc[-1].to_dict() == expected
    for encoding in ("utf-8", "utf-16"):
        values = read_results(content.replace("\n", "\r\n").encode(encoding), "r.dat")
        assert {name: values[name] for name in expected} == expected


def test_a_monitor_of_star_ccm_goes_by_the_name_of_its_report(read):
    table = read('"Q Monitor: Iteration","Q Monitor: Q Monitor (W)"\n1.0,253.5\n')
    table = match_columns(table, ["Q"])
    assert (table["Q"].tolist(), table.attrs["units"]) == ([253.5], {"Q": "W"})


def test_the_states_of_optislang_designs(read):
    table = read(
        "Design,Feasible,Status,Pareto,d,Q\n0.1,False,Succeeded,False,1,5\n"
        "0.2,True,Not succeeded,False,2,6\n0.3,True,Needs reevaluation,True,3,7\n"
        "0.4,False,Idle,False,4,None\n"
    )
    assert [each.status for each in verdicts(table)] == ["ok", "failed", "excluded", "pending"]


def test_units_lines_and_notes(read):
    table = read(COMSOL_CSV + '% V (m/s),T (K),T (K),"p (Pa), Point: 2",Z (Ω)\n\n1,2,3,4,1+2i\n')
    assert table.attrs["units"] == {
        "V": "m/s",
        "T_1": "K",
        "T_2": "K",
        "p, Point: 2": "Pa",
        "Z": "Ω",
    }
    assert table.attrs["lines"] == [6]
    assert "T_1, T_2" in table.attrs["notes"][0]
    assert "complex" in table.attrs["notes"][1]
    assert "p_point_2" in match_columns(table, ["p_point_2"])
    assert list(read("Q,Q_1,Q\n1,2,3\n")) == ["Q_2", "Q_1", "Q_3"]


def test_the_last_line_of_a_stopped_solver_is_skipped_with_a_note(read):
    table = read("%eval_id interface x Q\n1 NO_ID 1 2\n2 NO_ID 3")
    assert len(table) == 1
    assert "line 3 is cut off" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    "content",
    [
        "1,5,10\n2,6,20\n",
        "1;5;10,0\n2;6;20,0\n",
        "1 2 3\n1 5 10\n2 6 20\n",
        "0,1,2\n1,5,10\n2,6,20\n",
        "Runs\n1\t5\t10\n2\t6\t20\n",
        "# made in March\n1 5 10\n2 6 20\n",
        "x,y,z\n1,5,10\n2,6,20\n",
        "tube size air speed heat\n1 5 10\n2 6 20\n",
        COMSOL_TEXT + "1 5 10\n2 6 20\n",
    ],
)
def test_names_can_be_given(read, content):
    table = read(content, names=["a", "b", "Q [W]"])
    assert table.to_dict("list") == {"a": [1, 2], "b": [5, 6], "Q": [10, 20]}
    assert table.attrs["units"] == {"Q": "W"}
    assert table.attrs["lines"][-1] == content.count("\n")
    assert ("notes" in table.attrs) == content.startswith(("1 2 3", "0,1,2"))


@pytest.mark.parametrize(
    "content",
    [
        "# Force and moment coefficients\n# Time\tCd\tCl\n5\t1.5\t4.5\t3\n",
        "# Force and moment coefficients\n# Time  Cd Cl\n5  1.5 4.5 3\n",
        "# Faces : 20\n# Time  a b c d\n5  1.5 4.5 3\n",
        "# Region : patch outlet\n5\t1.5\t4.5\t3\n",
        "# Time Cd Cl Cm\n1 2 3 4\n# Time Cs Cd Cl Cm\n5 1.5 4.5 3\n",
    ],
)
def test_a_damaged_header_of_openfoam_gives_no_other_names(read, content):
    with pytest.raises(ValueError, match="names="):
        read(content)
    with pytest.raises(ValueError, match="names="):
        read_results(content.encode(), "r.dat")
    assert read(content, names="t,a,b,c").iloc[-1].tolist() == [5, 1.5, 4.5, 3]


@pytest.mark.parametrize(
    "content",
    [
        "# Time [s] Q [W]\n2 2.5\n",
        "# Time  Q  heat flux\n2  2.5  3\n",
        "# Time\tT\tQ\n2\t\t2.5\n",
        "# Time Q dP\n1 2\n# Time Q dP\n2 2.5 3\n",
    ],
)
def test_a_header_of_times_may_have_units_spaces_and_short_rows(content):
    assert read_results(content.encode(), "r.dat")["Q"] == 2.5


def test_a_row_of_vectors_is_not_taken_for_units(read):
    assert read("n,U\n1,(1 2 3)\n2,(4 5 6)\n")["n"].tolist() == [1, 2]


def test_wrong_names_are_refused(read):
    assert read("x [mm],y\n1,2\n", names="a, b").attrs["units"] == {"a": "mm"}
    for content, names, words in [
        ("1 2 5\n3 4 6\n", None, "names="),
        ("1 2 5\n3 4 6\n", ["a", "b"], "3 columns, but 2 names"),
        ("x,y\n3,4\n", ["a", "b", "c"], "2 columns, but 3 names"),
        ("1 2\n", ["a", "a"], "a name of its own"),
    ]:
        with pytest.raises(ValueError, match=words):
            read(content, names=names)


LOG = """# The parameters defined in the project are:
# ,P1 - d [mm]
Name,P1
DP 0,4
# Parameters have been added and/or removed. The parameters now defined in the project are:
# ,P1 - d [mm],P2 - V [m s^-1],P3 - Q [W]
Name,P1,P2,P3
DP 0,4,1,90
# A non parametric change occurred and invalidated design point results.
# 03/02/2025 10:00:00
DP 0,4,1,100
DP 1,5,2,120
"""


def test_a_workbench_log_tells_of_its_setup_and_of_invalid_results(read):
    table = read(LOG)
    assert table["Q"].tolist() == [90, 100, 120]
    assert [verdict.status for verdict in verdicts(table)] == ["excluded", "ok", "ok"]
    assert [verdict.status for verdict in verdicts(table[::-1])] == ["ok", "ok", "excluded"]
    assert "line 4: DP 0 was skipped" in table.attrs["notes"][0]
    assert "line 9" in table.attrs["notes"][1]
    assert list(read(LOG, names="n,a,b,c")) == ["n", "a", "b", "c", "validity"]


@pytest.mark.parametrize(
    "text",
    [
        "Q,dP\n1,1\n1.5D+03,.25\n",
        "Q,dP\n1,1\n1\n1500,.25",
        '"Q [W]";"dP (Pa)"\r\n1500,0;0,250\r\n',
        "Q,1500\ndP,0.25\n",
        "Q;1500\ndP;0,250\n",
        "name,value,unit\nQ,1500,W\ndP,0.25,Pa\n",
        "Q = 1500\ndP = 0.25\n",
        "Results of the run\n-----\nQ = 1500\ndP = 0.25\n",
        "Run of 3 March,\n,\nname,value\nQ,1500\n,\ndP,0.25\n",
        "Q [W]: 1500\ndP: 0.25 Pa\n",
        "Q 1.5q3 W\ndP 0.25 Pa\n",
        "   Q     dP\n  0.15+004  2.5E-01\n",
        "Q dP\n" + "1 2\n" * 300_000 + "1500 0.25\n",
        '   "Surface Integral Report"\n\n Integral\n Flux   [W]\n---- ----\n Q  1500\n dP  0.25\n',
    ],
    ids=lambda text: text[:30],
)
def test_result_files(text):
    assert read_results(text.encode(), "r.csv") == {"Q": 1500, "dP": 0.25}


def test_the_last_rows_of_a_history():
    data = ("# Time Q\n" + "".join(f"{n} {2 * n}\n" for n in range(1000))).encode()
    assert [row["Q"] for row in read_rows(data, "r", last=300)] == list(range(1400, 2000, 2))
    assert len(read_rows(data, "r")) == 1000


def test_results_by_other_names():
    assert read_results(b"Q(W),x\n1,2\n", "r") == {"Q(W)": 1, "Q": 1, "x": 2}
    assert read_results(LAYOUTS["STAR-CCM+"][0].encode(), "r")["dP"] == 10.5
    flux = b"# Time\tpatch\tintegral\n1\thot\t9\n1\tcold\t9\n2\thot\t5\n2\tcold\t-4\n"
    values = read_results(flux, "r")
    assert (values["hot_integral"], values["cold_integral"]) == (5, -4)


@pytest.mark.parametrize(
    "text", ["Q,dP\n1,2\nNaN,NaN\n", "Q dP\n1 2\n**** 3\n", "# Q dP\n-nan 1\n"]
)
def test_a_diverged_last_row_does_not_fall_back_on_an_earlier_one(text):
    assert math.isnan(read_results(text.encode(), "r")["Q"])


@pytest.mark.parametrize(
    "text",
    ["", "Q,dP\n", "Q,dP\n1,2\n3", "Q dP\n1 2\n3", "1,2\n", "Q,dP\n1,2\nSolution diverged\n"],
)
def test_a_torn_result_file_is_no_result(text):
    with pytest.raises(ValueError, match=r"r\.csv"):
        read_results(text.encode(), "r.csv")


def test_a_log_may_mix_encodings():
    assert decode_log("Wärme\n".encode("cp1252") + "θ °C".encode()) == "Wärme\nθ °C"


def test_a_worker_loads_neither_numpy_nor_pandas():
    code = "import sys, studies.tables.results; assert not {'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


PIECES = [
    *'\n\n\n,\t  "#%()',
    "# Time ",
    "% Model,",
    '("a" "b")',
    "%eval_id ",
    "x",
    "1",
    "2.5",
    "=",
]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES)), st.sampled_from([None, ["a", "b"]]))
def test_any_text_gives_values_or_a_message(tmp_path_factory, pieces, names):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("".join(pieces))
    for read in (
        lambda: read_table(path, names=names),
        lambda: read_results(path.read_bytes(), path.name),
    ):
        try:
            assert len(read()) > 0
        except ValueError as error:
            assert str(error).startswith("any.txt")
