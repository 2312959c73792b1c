"""A design's STEP file: an assembly in which each solid is stored once and placed many times."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from hxopt.errors import InputError
from studies.export.selection import Design, Selection
from studies.export.text import one_line
from thermal.shapes import AXES, Bend, Cylinder, Prism, Shape, across, direction, turned

try:
    from OCP.BRepBuilderAPI import (
        BRepBuilderAPI_MakeEdge,
        BRepBuilderAPI_MakeFace,
        BRepBuilderAPI_MakePolygon,
        BRepBuilderAPI_MakeSolid,
        BRepBuilderAPI_MakeWire,
        BRepBuilderAPI_Sewing,
    )
    from OCP.BRepLib import BRepLib
    from OCP.BRepPrimAPI import BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
    from OCP.Geom import Geom_BSplineSurface
    from OCP.gp import gp_Ax1, gp_Ax2, gp_Circ, gp_Dir, gp_Pln, gp_Pnt, gp_Trsf, gp_Vec
    from OCP.IFSelect import IFSelect_RetDone
    from OCP.Message import Message, Message_Gravity
    from OCP.STEPCAFControl import STEPCAFControl_Writer
    from OCP.TCollection import TCollection_ExtendedString
    from OCP.TDataStd import TDataStd_Name
    from OCP.TDocStd import TDocStd_Document
    from OCP.TopLoc import TopLoc_Location
    from OCP.TopoDS import TopoDS
    from OCP.XCAFDoc import XCAFDoc_DocumentTool
except ImportError as error:
    raise ImportError(
        'STEP files need the `cad` extra. Run `pip install ".[cad]"` in the checkout of hxopt, '
        "or `pip install cadquery-ocp-novtk`."
        if isinstance(error, ModuleNotFoundError)
        else f"The `cad` extra is installed, but does not load ({error}). On Linux it needs libGL "
        "and libX11: `apt install libgl1 libx11-6`."
    ) from error
try:
    from OCP.collections import Array1_double, Array1_int, Array2_gp_Pnt
except ImportError:  # their names before OCP 8
    from OCP.TColgp import TColgp_Array2OfPnt as Array2_gp_Pnt
    from OCP.TColStd import TColStd_Array1OfInteger as Array1_int
    from OCP.TColStd import TColStd_Array1OfReal as Array1_double

_DEGREES_PER_SPAN = 15  # a spline then keeps to a helix within 0.002 % of its radius


def step(selection: Selection, design: Design) -> bytes:
    shapes, _, _, note = selection.geometry(design)
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    assembly = _Assembly(document)
    top = assembly.group(f"{design.id} ({design.status}) {note}".rstrip())
    for shape in shapes:
        assembly.place(top, replace(shape, at=(0, 0, 0)), np.array(shape.at))
    assembly.tool.UpdateAssemblies()
    file = io.BytesIO()
    with _quiet():
        writer = STEPCAFControl_Writer()
        if not writer.Transfer(document) or writer.WriteStream(file) != IFSelect_RetDone:
            raise InputError(f"The CAD kernel could not write {design.id} as STEP.")
    return file.getvalue()


class _Assembly:
    """Each `repeat` is a sub-assembly: 400 fins on each of 80 tubes take 480 placements."""

    def __init__(self, document: Any) -> None:
        self.tool = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
        self._labels: dict[Shape, Any] = {}

    def group(self, name: str) -> Any:
        return _named(self.tool.NewShape(), name)

    def place(self, group: Any, shape: Shape, at: np.ndarray) -> None:
        move = gp_Trsf()
        move.SetTranslation(gp_Vec(*at))
        _named(self.tool.AddComponent(group, self._label(shape), TopLoc_Location(move)), shape.name)

    def _label(self, shape: Shape) -> Any:
        if shape not in self._labels:
            # Some CAD programs take parts of one name for one part.
            name = shape.name + (f" x{shape.count}" if shape.repeats else "")
            twins = sum(
                (each.name, each.count) == (shape.name, shape.count) for each in self._labels
            )
            name += f" ({twins + 1})" if twins else ""
            if shape.repeats:
                label = self.group(name)
                (count, stride), inner = (
                    shape.repeats[-1],
                    replace(shape, repeats=shape.repeats[:-1]),
                )
                for index in range(count):
                    self.place(label, inner, index * np.array(stride))
            else:
                label = _named(self.tool.AddShape(_solid(shape), False), name)
            self._labels[shape] = label
        return self._labels[shape]


def _named(label: Any, name: str) -> Any:
    TDataStd_Name.Set_s(label, TCollection_ExtendedString(one_line(name)[:200], True))
    return label


def _solid(shape: Shape) -> Any:
    axis = direction(shape.axis)
    if isinstance(shape, Bend):
        toward = direction(shape.toward)
        start = np.cross(toward, axis) * shape.radius
        section = _ring(start, toward, shape.diameter, shape.bore)
        return BRepPrimAPI_MakeRevol(section, gp_Ax1(gp_Pnt(), gp_Dir(*axis)), np.pi).Shape()
    if isinstance(shape, Cylinder):
        section = _ring(np.zeros(3), axis, shape.diameter, shape.bore)
    else:
        assert isinstance(shape, Prism)
        if shape.twist:
            return _twisted(shape)
        corners = _in_space(shape, np.array(shape.outline), 0)
        normal = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
        holes = [(_in_space(shape, np.array([u, v]), 0), size) for u, v, size in shape.holes]
        section = _face(_polygon(corners), corners[0], normal, holes)
    return BRepPrimAPI_MakePrism(section, gp_Vec(*axis * shape.length)).Shape()


def _ring(centre: np.ndarray, normal: np.ndarray, diameter: float, bore: float) -> Any:
    holes = [(centre, bore)] if bore else []
    return _face(_circle(centre, normal, diameter), centre, normal, holes)


def _face(
    outline: Any, point: np.ndarray, normal: np.ndarray, holes: list[tuple[np.ndarray, float]]
) -> Any:
    """The outline runs anticlockwise about `normal`, and the holes the other way."""
    face = BRepBuilderAPI_MakeFace(gp_Pln(gp_Pnt(*point), gp_Dir(*normal)), outline)
    for centre, diameter in holes:
        face.Add(_circle(centre, -normal, diameter))
    return face.Face()


def _circle(centre: np.ndarray, normal: np.ndarray, diameter: float) -> Any:
    circle = gp_Circ(gp_Ax2(gp_Pnt(*centre), gp_Dir(*normal)), diameter / 2)
    return BRepBuilderAPI_MakeWire(BRepBuilderAPI_MakeEdge(circle).Edge()).Wire()


def _polygon(corners: np.ndarray) -> Any:
    polygon = BRepBuilderAPI_MakePolygon()
    for corner in corners:
        polygon.Add(gp_Pnt(*corner))
    polygon.Close()
    return polygon.Wire()


def _in_space(prism: Prism, flat: np.ndarray, along: float | np.ndarray) -> np.ndarray:
    axis = AXES.index(prism.axis)
    points = np.empty((*flat.shape[:-1], 3))
    points[..., across(axis)], points[..., axis] = flat, along
    return points


def _twisted(prism: Prism) -> Any:
    """Each side is ruled between the helices of two corners."""
    along = np.linspace(0, prism.length, 5 + int(abs(prism.twist) / _DEGREES_PER_SPAN))
    sections = _in_space(prism, turned(prism, along), along[:, None])
    helices = make_interp_spline(along, sections)
    knots, repeats = np.unique(helices.t, return_counts=True)
    sewing = BRepBuilderAPI_Sewing(1e-6)
    for pair in pairwise([*range(len(prism.outline)), 0]):
        poles = Array2_gp_Pnt(1, len(along), 1, 2)
        for row, column in np.ndindex(len(along), 2):
            poles.SetValue(row + 1, column + 1, gp_Pnt(*helices.c[row, pair[column]]))
        both_knots = _array(Array1_double, knots.tolist()), _array(Array1_double, [0.0, 1.0])
        both_repeats = _array(Array1_int, repeats.tolist()), _array(Array1_int, [2, 2])
        surface = Geom_BSplineSurface(poles, *both_knots, *both_repeats, 3, 1)
        sewing.Add(BRepBuilderAPI_MakeFace(surface, 1e-7).Face())
    for end in (0, -1):
        sewing.Add(BRepBuilderAPI_MakeFace(_polygon(sections[end]), True).Face())
    sewing.Perform()
    solid = BRepBuilderAPI_MakeSolid(TopoDS.Shell(sewing.SewedShape())).Solid()
    BRepLib.OrientClosedSolid_s(solid)
    return solid


def _array(kind: Any, values: list[Any]) -> Any:
    array = kind(1, len(values))
    for index, value in enumerate(values, 1):
        array.SetValue(index, value)
    return array


@contextmanager
def _quiet() -> Iterator[None]:
    """The kernel prints statistics of each transfer."""
    printers = list(Message.DefaultMessenger_s().Printers())
    levels = [printer.GetTraceLevel() for printer in printers]
    for printer in printers:
        printer.SetTraceLevel(Message_Gravity.Message_Fail)
    try:
        yield
    finally:
        for printer, level in zip(printers, levels, strict=True):
            printer.SetTraceLevel(level)
