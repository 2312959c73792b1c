"""Drawings and solids, read back with ezdxf and Open CASCADE."""

import importlib
import os
import re
from collections import Counter, defaultdict, namedtuple
from itertools import combinations
from math import hypot, pi

import ezdxf
import numpy as np
import pandas as pd
import pytest
from ezdxf import bbox
from ezdxf.math import BoundingBox2d, Vec3
from scipy import stats

from doe import Choice, Real, Space
from studies import Study
from studies.export import Bend, Cylinder, Dimension, Flow, Prism
from surrogates import Polynomial
from thermal import CrossFlowPlate, FinnedTube, TwistedTape, WireOnTube

STEEL, ALUMINIUM, STAINLESS = 7850e-9, 2700e-9, 7900e-9  # kg/mm³
# Sizes are whole numbers of pitches, so that the model's `mass` counts the parts that are drawn.
COIL = {"width": 40, "height": 75, "S_w": 5, "S_t": 25, "S_L": 30, "D_w": 1.5, "D_t": 5}
BANK = {"D": 20, "fin_height": 10, "fin_thickness": 0.5, "fin_spacing": 4.5, "S_L": 45}
BANK |= {"width": 60, "rows": 2, "passes": 2, "m_water": 0.2}
PLATE = BANK | {"fin": "plate"}
WEB_PITCH = 4 + 0.4 * hypot(4, 3) / 3
Case = namedtuple("Case", "model parts size densities dimensions")
CASES = {
    "inline coil": Case(
        WireOnTube(rows=2, S_s=0.2, **COIL),
        {"tube": 6, "bend": 4, "wire": 32},
        (40 + 2 * 15, 30 + 5 + 2 * 1.5, 75),
        {"": STEEL},
        {"width": 40, "height": 75, "S_w": 5, "S_t": 25, "S_L": 30, "wire_offset": 1, "depth": 38},
    ),
    "staggered coil": Case(
        WireOnTube(rows=3, layout="staggered", **COIL),
        {"tube": 9, "bend": 6, "wire": 48},
        (70, 68, 75),
        {"": STEEL},
        {"row_offset": 12.5, "D_w Ø": 1.5, "D_t Ø": 5, "t_wall": 0.7},
    ),
    "circular fins": Case(
        FinnedTube(S_T=50, height=150, **BANK),
        {"tube": 6, "fin": 72},
        (60, 45 + 40, 2.5 * 50 + 40),
        {"": STEEL, "fin": ALUMINIUM},
        {"S_T": 50, "fin_spacing": 4.5, "fin_thickness": 0.5, "fin_diameter Ø": 40, "D Ø": 20},
    ),
    "plate fins": Case(
        FinnedTube(S_T=50, height=150, layout="inline", **PLATE),
        {"tube": 6, "fin": 12},
        (60, 90, 150),
        {"": STEEL, "fin": ALUMINIUM},
        {"plate_height": 150, "depth": 90, "S_L": 45},
    ),
    "plate fins in strips": Case(
        FinnedTube(S_T=36, height=108, **PLATE),
        {"tube": 6, "fin": 12},
        (60, 90, 108 + 18),
        {"": STEEL, "fin": ALUMINIUM},
        {"plate_height": 108, "row_offset": 18},
    ),
    "twisted tape": Case(
        TwistedTape(D=20, length=150, y_over_D=3, c_over_D=0.05),
        {"tube": 1, "tape": 1},
        (150, 24, 24),
        {"": STAINLESS},
        {"length": 150, "half_turn_length": 60, "tape_width": 18, "clearance": 1, "t_tape": 1},
    ),
    "recuperator": Case(
        CrossFlowPlate(
            duct_base=8,
            duct_height=3,
            t_plate=0.4,
            L_hot=28.001,
            L_cold=42.001,
            height=14,
            m_hot=0.001,
            m_cold=0.001,
        ),
        {"plate": 5, "hot web": 2 * 9, "cold web": 2 * 6},
        (28.001, 42.001, 14),
        {"": ALUMINIUM},
        {"duct_base": 8, "duct_height": 3, "t_plate": 0.4, "web_pitch": WEB_PITCH},
    ),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A study of a user's own, whose one variable no built-in model knows."""
    study = Study(
        "sink",
        Space({"gap": Real(2, 6, step=1, unit="mm")}),
        data=pd.DataFrame({"gap": [2, 3, 5, 6], "R": [2, 3, 5, 6], "dP": [6, 5, 3, 2]}),
        minimize=["R", "dP"],
        surrogate=Polynomial(1),
    )
    return study.run(tmp_path_factory.mktemp("sink"), progress=False)


@pytest.fixture
def export(result, tmp_path):
    def run(format, geometry, gap=3, **options):
        design = result.pareto.set_index("gap")["design"][gap]
        (file,) = result.export(format, tmp_path, design, geometry=geometry, **options)
        assert file == tmp_path / f"{design}.{format}"
        return file

    return run


Solid = namedtuple("Solid", "shape volume box")


@pytest.fixture(scope="module")
def read_step():
    """Gives the assembly's name, and each placed solid by the name of its part."""
    is_required = os.environ.get("HXOPT_FULL_TESTS") == "1"
    OCP = importlib.import_module("OCP") if is_required else pytest.importorskip("OCP")
    tool = OCP.XCAFDoc.XCAFDoc_ShapeTool

    def name_of(label):
        name = OCP.TDataStd.TDataStd_Name()
        assert label.FindAttribute(name.GetID_s(), name)
        return name.Get().ToExtString()

    def children(label):
        walk = OCP.TDF.TDF_ChildIterator(label)
        while walk.More():
            yield walk.Value()
            walk.Next()

    def solids(label, place):
        if not tool.IsAssembly_s(label):
            shape = tool.GetShape_s(label).Moved(place)
            box = OCP.Bnd.Bnd_Box()
            OCP.BRepBndLib.BRepBndLib.AddOptimal_s(shape, box, False, False)
            corners = np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])
            yield name_of(label), Solid(shape, volume_of(shape), corners)
            return
        for component in filter(tool.IsComponent_s, children(label)):
            part = OCP.TDF.TDF_Label()
            tool.GetReferredShape_s(component, part)
            yield from solids(part, place * tool.GetLocation_s(component))

    def read(file):
        assert "SI_UNIT(.MILLI.,.METRE.)" in file.read_text(encoding="utf-8")
        document = OCP.TDocStd.TDocStd_Document(
            OCP.TCollection.TCollection_ExtendedString("XmlXCAF")
        )
        reader = OCP.STEPCAFControl.STEPCAFControl_Reader()
        assert reader.Perform(str(file), document)
        shapes = OCP.XCAFDoc.XCAFDoc_DocumentTool.ShapesLabel_s(document.Main())
        (top,) = filter(tool.IsFree_s, children(shapes))
        parts = defaultdict(list)
        for name, solid in solids(top, OCP.TopLoc.TopLoc_Location()):
            parts[name.split(" (")[0]].append(solid)
        for first, *_ in parts.values():
            assert OCP.BRepCheck.BRepCheck_Analyzer(first.shape).IsValid()
        return name_of(top), parts

    return read


def volume_of(shape):
    from OCP.BRepGProp import BRepGProp
    from OCP.GProp import GProp_GProps

    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, 1e-6)
    return properties.Mass()


def size_of(parts):
    return np.ptp(np.vstack([solid.box for each in parts.values() for solid in each]), axis=0)


def read_dxf(file):
    document = ezdxf.readfile(file)
    assert document.units == ezdxf.units.MM and not document.audit().has_errors
    return document.modelspace()


def texts(space):
    return [each.plain_text() for each in space.query("TEXT")]


def labels(space):
    """The text of each dimension, as it is shown."""
    return [each.get_geometry_block().query("MTEXT")[0] for each in space.query("DIMENSION")]


def measured(space):
    """Each dimension's name, with the length that a CAD program measures for it."""
    found = {}
    for each, label in zip(space.query("DIMENSION"), labels(space), strict=True):
        name, _, shown = label.plain_text().rpartition(" ")
        found[name] = each.get_measurement() * each.override()["dimlfac"]
        assert float(shown) == pytest.approx(found[name], abs=5.1e-4)
    return found


def front_view(space):
    """The parts' outlines in the front view, which keeps the model's x and z."""
    parts = [each for each in space if each.dxf.layer.startswith("PART_")]
    titles = {each.dxf.text: each.get_placement()[1] for each in space.query("TEXT")}
    boxes = [(each, bbox.extents([each])) for each in parts]
    right = 2 * titles["FRONT"].x - min(box.extmin.x for _, box in boxes) + 1  # titles are centred
    return [each for each, box in boxes if box.extmax.y < titles["TOP"].y and box.extmin.x < right]


def box_of(label):
    half = Vec3(0.35 * len(label.text), 0.5) * label.dxf.char_height
    half = half.rotate_deg(label.get_rotation())
    return BoundingBox2d([label.dxf.insert - half, label.dxf.insert + half])


@each_case
def test_the_solids_have_the_counts_size_and_mass_of_the_model(case, export, read_step):
    _, parts = read_step(export("step", case.model))
    assert {name: len(solids) for name, solids in parts.items()} == case.parts
    assert size_of(parts) == pytest.approx(case.size, abs=1e-3)
    mass = sum(
        solid.volume * case.densities.get(name, case.densities[""])
        for name, solids in parts.items()
        for solid in solids
    )
    assert mass == pytest.approx(case.model.evaluate().outputs["mass"], rel=1e-3)


@pytest.mark.parametrize("name", ["staggered coil", "plate fins in strips", "recuperator"])
def test_no_solid_lies_in_another(name, export, read_step):
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Common

    _, parts = read_step(export("step", CASES[name].model))
    solids = [solid for each in parts.values() for solid in each[:3] + each[3:][-3:]]
    near = [
        (a, b)
        for a, b in combinations(solids, 2)
        if (a.box[0] < b.box[1] + 1e-3).all() and (b.box[0] < a.box[1] + 1e-3).all()
    ]
    assert len(near) > 10
    assert max(volume_of(BRepAlgoAPI_Common(a.shape, b.shape).Shape()) for a, b in near) < 1e-4


@each_case
def test_the_drawing_has_the_parts_size_and_dimensions_of_the_model(case, export):
    space = read_dxf(export("dxf", case.model))
    words = texts(space)
    listed = words[words.index("PARTS") + 1 : words.index("VARIABLES")]
    assert dict(zip(listed[::2], map(int, listed[1::2]), strict=True)) == case.parts
    size = bbox.extents(front_view(space)).size
    assert (size.x, size.y) == pytest.approx(case.size[::2], abs=1e-3)
    found = measured(space)
    assert {name: found[name] for name in case.dimensions} == pytest.approx(case.dimensions)
    # Each section shows cut metal, and no dimension's text lies on another's.
    cuts = [bbox.extents([each]).center for each in space.query("HATCH")]
    frames = [bbox.extents([each]) for each in space.query("*[layer=='ENVELOPES']")]
    assert (
        sum(any(map(frame.inside, cuts)) for frame in frames)
        == sum("SECTION" in w for w in words)
        > 0
    )
    boxes = map(box_of, labels(space))
    assert not any(a.has_overlap(b) for a, b in combinations(boxes, 2))


def circles(space, layer):
    return Counter(
        round(2 * each.dxf.radius, 6) for each in space.query(f"CIRCLE[layer=='{layer}']")
    )


def test_each_wire_tube_and_fin_is_drawn(export):
    coil = read_dxf(export("dxf", CASES["inline coil"].model))
    assert circles(coil, "PART_WIRE") == {1.5: 32}
    assert (circles(coil, "PART_TUBE") + circles(coil, "HIDDEN"))[3.6] == 6
    bank = read_dxf(export("dxf", CASES["circular fins"].model))
    assert circles(bank, "PART_TUBE") == {20: 6, 17: 6}
    assert circles(bank, "PART_FIN")[40] == 6
    plates = front_view(read_dxf(export("dxf", CASES["plate fins"].model)))
    lefts = sorted(min(x for x, _ in p.vertices()) for p in plates if p.dxf.layer == "PART_FIN")
    assert lefts == pytest.approx(2.25 + 5 * np.arange(12))


@pytest.fixture(scope="module")
def coil_drawing(result, tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("drawing"), CASES["inline coil"].model
    return read_dxf(result.export("dxf", folder, "P001", geometry=model)[0])


def lines(space, layer):
    found = space.query(f"LWPOLYLINE[layer=='{layer}']")
    return [np.array(list(each.vertices())) for each in found]


def test_the_sheet_prints_on_a3_at_its_stated_scale(coil_drawing):
    paper = coil_drawing.doc.paperspace("A3")
    assert (paper.dxf.paper_width, paper.dxf.paper_height) == (420, 297)
    assert (paper.dxf.plot_paper_units, paper.dxf.scale_numerator) == (1, 1)  # mm, and 1:1
    assert paper.dxf.scale_denominator == 1
    (viewport,) = paper.query("VIEWPORT[layer=='VIEWPORT']")
    (stated,) = (found for text in texts(paper) if (found := re.search(r"(\S+):(\S+) on A3", text)))
    to_paper = viewport.get_transformation_matrix()
    # The tubes are 40 mm long in the model's own coordinates.
    length = to_paper.transform((40, 0, 0)).distance(to_paper.transform((0, 0, 0)))
    assert length == pytest.approx(40 * float(stated[1]) / float(stated[2]))
    drawn = bbox.extents(coil_drawing.query("*[layer!='SHEET']"), fast=True)
    window = BoundingBox2d(viewport.clipping_rect())
    assert all(window.inside(to_paper.transform(corner)) for corner in drawn)
    assert viewport.frozen_layers == ["SHEET"]
    assert texts(paper) == [each.dxf.text for each in coil_drawing.query("TEXT[layer=='SHEET']")]


def test_each_tube_has_a_centre_line(coil_drawing):
    through = [
        ends for ends in lines(coil_drawing, "CENTRE_LINES") if ends[0, 0] < 0 < 40 < ends[1, 0]
    ]
    assert sorted(ends[0, 1] for ends in through if 0 < ends[0, 1] < 75) == [12.5, 37.5, 62.5]
    assert coil_drawing.doc.layers.get("CENTRE_LINES").dxf.linetype == "CHAIN"


def test_cutting_planes_lie_where_the_sections_are_taken(coil_drawing):
    level, upright = sorted(lines(coil_drawing, "CUTTING_PLANES"), key=lambda ends: ends[0, 1])
    assert level[:, 1] == pytest.approx([62.5, 62.5])  # through the top tube, in the front view
    assert upright[:, 0] == pytest.approx([2, 2])  # through the first wire, in the top view
    words = texts(coil_drawing)
    assert words.count("A") == words.count("B") == 2
    assert [word[:11] for word in words if "SECTION" in word] == ["SECTION A-A", "SECTION B-B"]
    # The top view looks down, and the side view to the left.
    sights = sorted(tuple(np.sign(tip - tail)) for tail, tip in lines(coil_drawing, "NOTES"))
    assert sights == [(-1, 0), (-1, 0), (0, -1), (0, -1)]


def test_arrows_show_the_air_crossing_the_rows(coil_drawing):
    ways = sorted(tuple(np.sign(tip - tail)) for tail, tip in lines(coil_drawing, "FLOW"))
    assert ways == [(0, 1), (1, 0)]  # up the top view, and to the right in the side view
    assert texts(coil_drawing).count("air") == 2


def test_fins_too_close_to_tell_apart_are_drawn_at_the_ends_only(export):
    space = read_dxf(export("dxf", FinnedTube(fin="plate", rows=1, passes=1, height=112)))
    assert 4 <= sum(each.dxf.layer == "PART_FIN" for each in front_view(space)) < 40
    assert "370" in texts(space) and "outline holds the rest." in texts(space)


def test_louvres_and_waves_are_listed_for_their_own_fin_and_drawn_flat(export):
    words = texts(read_dxf(export("dxf", FinnedTube(S_T=50, height=100, **BANK | {"fin": "wavy"}))))
    assert {"The wavy fins are drawn flat.", "wave_height", "plate_height"} < set(words)
    assert not {"louvre_pitch", "fin_height", "fan", "refrigerant"} & set(words)


def test_an_uncertain_input_brings_no_fixed_dimension_among_the_variables(tmp_path):
    study = Study(
        "tape",
        Space({"y_over_D": Real(2, 4, step=1)}),
        model=TwistedTape(D=20, length=150),
        maximize=["Nu"],
        uncertain={"Re": stats.norm(10_000, 100)},
        surrogate=Polynomial(),
        budget=8,
        refine=False,
    )
    file, *_ = study.run(tmp_path / "study", progress=False).export("dxf", tmp_path / "dxf")
    words = texts(read_dxf(file))
    assert words[words.index("VARIABLES") + 1 : words.index("OTHER DIMENSIONS") : 2] == ["y_over_D"]


def test_a_study_of_a_built_in_model_draws_its_own_variables(tmp_path):
    space = Space({"length": Choice([0.1, 0.15], unit="m")})
    study = Study("tape", space, model=TwistedTape(D=20), maximize=["Q"], surrogate=None)
    result = study.run(tmp_path, progress=False)
    space = read_dxf(result.export("dxf", tmp_path, names={"D": "bore"})[0])
    assert (measured(space)["length"], measured(space)["bore Ø"]) == pytest.approx((150, 20))
    assert "Design P001: VERIFIED" in texts(space)
    assert "Computed by the correlations of TwistedTape, not CFD" in " ".join(texts(space)[::-1])
    space = read_dxf(result.export("dxf", tmp_path, fixed={"D": 25})[0])
    assert measured(space)["D Ø"] == pytest.approx(25)
    assert "Design P001: VERIFIED, THEN ALTERED" in texts(space)


def sink(d):
    pitch = d["gap"] + d["pin"]
    yield Prism("base", [(0, 0), (40, 0), (40, 30), (0, 30)], 3, holes=[(35, 25, 4)])
    yield Cylinder("pin", d["pin"], 12, at=(4, 4, 3)).repeat(4, x=pitch).repeat(3, y=pitch)
    yield Bend("handle", 2, 5, at=(40, 15, 1.5))
    yield Flow("coolant", "-z")
    yield Dimension("pitch", (4, 4, 15), (4 + pitch, 4, 15), "top")
    yield Dimension("pin", (4 - d["pin"] / 2, 4, 5), (4 + d["pin"] / 2, 4, 5), detail="A")


@pytest.mark.parametrize(("gap", "standing"), [(3, "verified"), (4, "predicted")])
def test_a_function_draws_a_model_of_ones_own(export, gap, standing):
    space = read_dxf(file := export("dxf", sink, gap, fixed={"pin": "2 mm"}))
    assert circles(space, "PART_PIN") == {2: 12}
    assert measured(space) == pytest.approx({"pitch": gap + 2, "pin": 2})
    assert f"Design {file.stem}: {standing.upper()}" in texts(space)
    assert texts(space).count("coolant") == 2 and "a table of runs" in " ".join(texts(space)[::-1])


@pytest.mark.parametrize(("gap", "standing"), [(3, "verified"), (4, "predicted")])
def test_a_function_builds_a_model_of_ones_own(export, read_step, gap, standing):
    name, parts = read_step(export("step", sink, gap, fixed={"pin": 2}))
    assert f"({standing}" in name
    volumes = {name: sum(solid.volume for solid in solids) for name, solids in parts.items()}
    assert volumes == pytest.approx({"base": 3600 - 12 * pi, "pin": 144 * pi, "handle": 5 * pi**2})
    assert size_of(parts) == pytest.approx((46, 30, 15), abs=1e-3)
    assert size_of({"": parts["pin"]})[0] == pytest.approx(3 * (gap + 2) + 2, abs=1e-3)


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (None, "the study has no geometry"),
        (sink, "has no 'pin'.*add it to fixed"),
        (lambda d: None, "must give Cylinder"),
        (lambda d: [], "gave no shapes"),
        (lambda d: Cylinder("pin", 2, 5, bore=2), "bore of 'pin'"),
        (lambda d: Cylinder("pin", 2, 5).repeat(3), "need a step"),
        (lambda d: Cylinder("pin", 2, 5).repeat(10**4, x=3).repeat(10**4, y=3), "Draw fewer"),
        (lambda d: Prism("bow", [(0, 0), (2, 2), (2, 0), (0, 3)], 1), "must not cross itself"),
        (lambda d: Prism("tab", [(0, 0), (2, 0), (0, 2)], 1, holes=[(2, 2, 1)]), "must lie inside"),
        (lambda d: Dimension("a", (0, 0, 0), (1, 0, 1)), "diagonal"),
        (lambda d: Flow("air", "up"), "toward"),
        (WireOnTube(t_wall=9), "no bore"),
    ],
)
def test_mistakes_in_geometry_name_the_design_and_the_cause(export, geometry, message):
    with pytest.raises(ValueError, match=rf"Cannot draw P\d+: .*{message}"):
        export("dxf", geometry)


AWKWARD = "=1+1,\"°<script>'"


def awkward(d):
    return [Cylinder(AWKWARD, 8, 10), Dimension(AWKWARD + "\\P{<>}", (0, 0, 0), (0, 0, 10))]


def test_awkward_text_stays_text_in_a_drawing(export):
    fixed = {"note": f"{AWKWARD}\n0\nEOF", "code": "%%d"}
    space = read_dxf(export("dxf", awkward, names={"gap": AWKWARD + "n"}, fixed=fixed))
    assert {AWKWARD, AWKWARD + "n", f"{AWKWARD} 0 EOF", "% %d"} < set(texts(space))
    assert measured(space) == {AWKWARD + "\\P{< >}": pytest.approx(10)}


def test_awkward_text_stays_text_in_a_solid(export, read_step):
    _, parts = read_step(export("step", awkward))
    assert list(parts) == [AWKWARD]
