"""Where views and their dimensions go on the sheet. Sizes here are in mm of paper."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from hxopt.errors import InputError
from studies.export.views import View
from thermal.shapes import Dimension, Flow, Geometry, Shape, across, direction

TEXT = 2.2
LETTER = 0.82  # a letter's width over its height, in the widest usual font
ARROW = 16.0  # the length of a flow's arrow
CUT_END = 7.0  # how far a cutting plane reaches beyond its view
_CUT_ROOM = CUT_END + 3.5  # with its letter
_FIRST_LINE, _NEXT_LINE, _TITLE, _GAP = 7.0, 6.0, 8.0, 6.0
_AREA = np.array([(14.0, 14.0), (304.0, 283.0)])  # of an A3 sheet, left of its tables
_DETAILS_HEIGHT = 98.0
_MOST_DETAILS = 3
_SCALES = sorted(
    (step * 10.0**power for power in range(-6, 5) for step in (1, 2, 2.5, 4, 5)), reverse=True
)


@dataclass
class Mark:
    """A dimension as placed: measured `along` 0 or 1, on the line at `level`, its text `at`."""

    name: str
    ends: np.ndarray
    along: int
    side: int
    width: float
    level: float = 0.0
    at: float = 0.0

    @property
    def reach(self) -> tuple[float, float]:
        places = self.ends[:, self.along]
        return (
            min(places.min() - 4, self.at - self.width / 2 - 1),
            max(places.max() + 4, self.at + self.width / 2 + 1),
        )


class Cut(NamedTuple):
    """A section's plane in a main view: a line `along` 0 or 1, at `place` in the model's mm."""

    letter: str
    along: int
    place: float
    sight: int  # +1 if the section looks to the right or upward


@dataclass
class Panel:
    """A view at a scale. `origin` is where the model's origin lies on the sheet."""

    title: str
    view: View
    bounds: np.ndarray
    scale: float
    dimensions: list[Dimension]
    cuts: list[Cut] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    origin: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def __post_init__(self) -> None:
        self.box = self.bounds * self.scale
        self.marks = list(map(self._mark, self.dimensions))
        self.extent = self.box.copy()
        for cut in self.cuts:
            self._include(cut.along, self.box[:, cut.along] + [-_CUT_ROOM, _CUT_ROOM])
            self._include(1 - cut.along, cut.place * self.scale + np.array([-6, 6]))
        for along in (0, 1):
            for side in (0, 1):
                self._stack([m for m in self.marks if (m.along, m.side) == (along, side)])
        self.arrows = list(self._arrows())
        self.extent[0, 1] -= _TITLE
        self._include(0, self.box[:, 0].mean() + np.array([-1, 1]) * len(self.title) * 1.3)

    def _arrows(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Place the flows above the view or to its right: name, middle and direction."""
        for flow in self.flows:
            way = self.view.of(direction(flow.toward))[:2]
            if not way.any():
                continue
            beside, middle = int(way[0] != 0), self.box.mean(axis=0)
            middle[beside] = self.extent[1, beside] + 4
            width = min(len(flow.name) * 2.5 * LETTER, 40)
            half = max(ARROW, width * beside) / 2
            self._include(1 - beside, middle[1 - beside] + np.array([-half, half]))
            self._include(beside, middle[beside] + np.array([0, 5 if beside else width + 2]))
            yield flow.name, middle, way

    def _mark(self, dimension: Dimension) -> Mark:
        ends = self.view.of([dimension.start, dimension.end])[:, :2]
        along = int(np.ptp(ends, axis=0).argmax())
        text = f"{dimension.name} {np.ptp(ends[:, along]):.3f}".rstrip("0")
        ends = ends * self.scale
        side = ends[:, 1 - along].mean() > self.box[:, 1 - along].mean() + 1e-6
        return Mark(dimension.name, ends, along, int(side), len(text) * TEXT * LETTER)

    def _stack(self, marks: list[Mark]) -> None:
        """Short dimensions go nearest the view, and no text lies on another's extension line."""
        marks.sort(key=lambda mark: np.ptp(mark.ends[:, mark.along]))
        tiers: list[list[Mark]] = []
        for index, mark in enumerate(marks):
            along, outward = mark.along, 2 * mark.side - 1
            lines = np.concatenate([other.ends[:, along] for other in marks[index:]])
            mark.at = next(
                at
                for at in _text_places(mark, self.box[:, along])
                if (np.abs(lines - at) > mark.width / 2 + 0.5).all()
            )
            low, high = mark.reach
            blocked = [
                number
                for number, others in enumerate(tiers)
                if any(low < other.reach[1] and other.reach[0] < high for other in others)
            ]
            tier = max(blocked, default=-1) + 1
            tiers += [[]] if tier == len(tiers) else []
            tiers[tier].append(mark)
            is_passed = any(cut.along != along for cut in self.cuts)
            first = _CUT_ROOM + TEXT + 2 if is_passed else _FIRST_LINE
            mark.level = self.box[mark.side, 1 - along] + outward * (first + tier * _NEXT_LINE)
            self._include(along, np.array([low, high]))
            self._include(1 - along, mark.level + np.array([-1, 1]) * (TEXT + 1.5))

    def _include(self, axis: int, span: np.ndarray) -> None:
        self.extent[:, axis] = (
            min(self.extent[0, axis], span[0]),
            max(self.extent[1, axis], span[1]),
        )


def _text_places(mark: Mark, span: np.ndarray) -> Iterator[float]:
    """Best first. Text that passes the corner of its view may meet that of the next side."""
    low, high = np.sort(mark.ends[:, mark.along])
    if high - low > mark.width + 5:
        yield (low + high) / 2
    half, middle = mark.width / 2, span.mean()
    for start in count(3, 16):
        aways = half + start + np.arange(0, 16, 2)
        pairs = (sorted((low - d, high + d), key=lambda at: abs(at - middle)) for d in aways)
        places = [at for pair in pairs for at in pair]
        yield from sorted(places, key=lambda at: not span[0] + half < at < span[1] - half)


def ratio(scale: float) -> str:
    return f"{scale:g}:1" if scale >= 1 else f"1:{1 / scale:g}"


def arrange(geometry: Geometry) -> list[Panel]:
    """Front, top and side views in third-angle projection, above a row of details."""
    shapes, dimensions, flows, _ = geometry
    dimensions = [each for each in dimensions if not np.allclose(each.start, each.end, 0, 5e-4)]
    letters = sorted({(each.detail, each.view) for each in dimensions if each.detail})
    if len(letters) > _MOST_DETAILS or len(dict(letters)) < len(letters):
        raise InputError(f"a sheet has room for {_MOST_DETAILS} details, each in one view.")
    area, panels = _AREA.copy(), []
    for index, (letter, _) in enumerate(letters):
        width = np.ptp(_AREA[:, 0]) / len(letters)
        place = _AREA[0] + [(index * width, 0), ((index + 1) * width, _DETAILS_HEIGHT)]
        own = [each for each in dimensions if each.detail == letter]
        panels.append(_detail(letter, shapes, own, place))
        area[0, 1] = place[1, 1] + _GAP
    main = Geometry(shapes, [each for each in dimensions if not each.detail], flows)
    return _main_views(main, panels, area) + panels


def _cuts(view: View, sections: list[Panel]) -> list[Cut]:
    """The planes that a main view shows edge on: level ones in front, upright ones from the top."""
    cuts = []
    for section in sections:
        cut = section.view
        if view.name == ("front" if cut.name == "top" else "top"):
            along = 1 - across(view.axis).index(cut.axis)
            cuts.append(Cut(section.dimensions[0].detail, along, cut.plane * cut.sign, cut.sign))
    return cuts


def _main_views(geometry: Geometry, sections: list[Panel], area: np.ndarray) -> list[Panel]:
    shapes, dimensions, flows, _ = geometry
    views = [View(name) for name in ("front", "top", "side")]
    bounds = [view.bounds(shapes)[:, :2] for view in views]
    own = [[each for each in dimensions if each.view == view.name] for view in views]
    if not dimensions:
        own = _overall(shapes)
    for scale in _SCALES:
        if np.ptp(bounds[0], axis=0).max() * scale > np.ptp(area[:, 0]):
            continue
        front, top, side = panels = [
            Panel(view.name.upper(), view, box, scale, marks, _cuts(view, sections), flows)
            for view, box, marks in zip(views, bounds, own, strict=True)
        ]
        top.origin[1] = front.extent[1, 1] + _GAP - top.extent[0, 1]
        side.origin[0] = max(front.extent[1, 0], top.extent[1, 0]) + _GAP - side.extent[0, 0]
        if _centred(panels, area):
            return panels
    raise InputError("its dimensions do not fit on a sheet. Give fewer, or shorter names.")


def _overall(shapes: list[Shape]) -> list[list[Dimension]]:
    """The size along each axis, by view, for shapes that come with no dimensions."""
    (x0, z0, y0), (x1, z1, y1) = View("front").bounds(shapes)
    start = (x0, y0, z0)
    front = [Dimension("", start, (x1, y0, z0)), Dimension("", start, (x0, y0, z1))]
    return [front, [], [Dimension("", start, (x0, y1, z0), "side")]]


def _detail(
    letter: str, shapes: list[Shape], dimensions: list[Dimension], place: np.ndarray
) -> Panel:
    """A section through the nearest of the dimensions' points, around them all."""
    view = View(dimensions[0].view)
    points = view.of([point for each in dimensions for point in (each.start, each.end)])
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    size = (high - low).max()
    # Points on one line are mostly diameters, whose circles need a square.
    half = np.where(high - low > 1e-9, np.maximum(high - low, 0.3 * size), size) / 2 + 0.15 * size
    # A cut on the very last face would leave nothing behind it to see.
    view.plane = min(points[:, 2].min(), view.bounds(shapes)[1, 2] - 1e-6)
    view.window = (low + high) / 2 + np.array([-half, half])
    for scale in _SCALES:
        if size * scale < np.ptp(place, axis=0).max():
            title = f"SECTION {letter}-{letter}, {ratio(scale)}"
            panel = Panel(title, view, view.window, scale, dimensions)
            if _centred([panel], place):
                return panel
    raise InputError(f"the dimensions of detail {letter} do not fit. Give fewer, or shorter names.")


def _centred(panels: list[Panel], area: np.ndarray) -> bool:
    """Move panels together to the middle of an area, and say whether they fit in it."""
    corners = np.vstack([panel.extent + panel.origin for panel in panels])
    low, high = corners.min(axis=0), corners.max(axis=0)
    for panel in panels:
        panel.origin += area.mean(axis=0) - (low + high) / 2
    return bool((high - low <= area[1] - area[0]).all())
