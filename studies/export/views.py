"""Shapes as flat faces in a view or a section."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thermal.shapes import (
    AXES,
    VIEWS,
    Bend,
    Cylinder,
    Prism,
    Shape,
    across,
    direction,
    turned,
)

_SIDES = 72
_FINEST_PITCH = 0.8  # mm of paper; closer lines run together
_SHOWN_AT_ENDS = 2.5  # mm of paper


class Curve(NamedTuple):
    points: np.ndarray
    centre: np.ndarray | None = None  # of an arc, which runs anticlockwise

    def moved(self, shift: np.ndarray) -> "Curve":
        return Curve(self.points + shift, None if self.centre is None else self.centre + shift)


class Face(NamedTuple):
    """What one shape shows. It hides all that is deeper and inside an odd number of its loops."""

    curves: list[Curve]
    loops: list[np.ndarray]
    depth: float
    kind: str = "outline"  # or "cut", or "envelope" for copies that are left out
    name: str = ""
    axis: Curve | None = None  # of a round part; one point if it is seen end on
    diameter: float = 0.0

    def moved(self, offset: np.ndarray) -> "Face":
        shift = offset[:2]
        curves = [curve.moved(shift) for curve in self.curves]
        axis = self.axis and self.axis.moved(shift)
        loops = [loop + shift for loop in self.loops]
        return self._replace(curves=curves, loops=loops, axis=axis, depth=self.depth + offset[2])


@dataclass
class View:
    """Points have the coordinates right, up and depth. A section cuts at the depth `plane`."""

    name: str
    plane: float = -np.inf
    window: np.ndarray | None = None  # lower left and upper right
    axis: int = field(init=False)
    sign: int = field(init=False)

    def __post_init__(self) -> None:
        self.axis, self.sign = VIEWS[self.name]

    def of(self, points: ArrayLike) -> np.ndarray:
        return np.asarray(points, float)[..., [*across(self.axis), self.axis]] * [1, 1, self.sign]

    def bounds(self, shapes: list[Shape]) -> np.ndarray:
        corners = np.sort(self.of([_spread(_box(each), each.repeats) for each in shapes]), axis=1)
        return np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])

    def faces(self, shapes: list[Shape], scale: float) -> list[Face]:
        """The faces of all shapes, nearest first. `scale` is mm of paper for each mm."""
        found: dict[tuple[str, bytes], Face] = {}
        faces = (face._replace(name=s.name) for s in shapes for face in self._copies(s, scale))
        for face in sorted(faces, key=lambda face: face.depth):
            # Adding 0.0 turns -0.0 into 0.0.
            found.setdefault((face.kind, (np.vstack(face.loops).round(6) + 0.0).tobytes()), face)
        return list(found.values())

    def _copies(self, shape: Shape, scale: float) -> Iterator[Face]:
        box = np.sort(self.of(_box(shape)), axis=0)
        steps = [(count, self.of(step)) for count, step in shape.repeats]
        offsets = np.zeros((1, 3))
        for level, (count, step) in reversed(list(enumerate(steps))):
            places = np.arange(count)
            pitch = np.hypot(*step[:2]) * scale
            if 0 < pitch < _FINEST_PITCH - 1e-9:
                shown = max(2, int(_SHOWN_AT_ENDS / pitch))
                if count > 3 * shown and np.count_nonzero(step[:2]) == 1:
                    low, high = _spread(box, [*steps[:level], (count - 2 * shown, step)])
                    # At its far side, so that a tube shows within the outline of its fins.
                    envelope = _polygon(rectangle(low[:2], high[:2]), high[2], "envelope")
                    yield from map(envelope.moved, self._nearest(offsets + shown * step, box))
                    places = np.r_[places[:shown], places[-shown:]]
            offsets = (offsets[:, None] + places[:, None] * step).reshape(-1, 3)
        for offset in self._nearest(offsets, box):
            at = self.of(shape.at) + offset
            for face in self._one(shape, box[:, 2] + offset[2] - at[2], self.plane - at[2]):
                yield face.moved(at)

    def _nearest(self, offsets: np.ndarray, box: np.ndarray) -> np.ndarray:
        """The copies that can show: in the window, behind the plane, and not behind their like."""
        low, high = box[0] + offsets, box[1] + offsets
        shows = high[:, 2] > self.plane + 1e-9
        if self.window is not None:
            shows &= ((high[:, :2] > self.window[0]) & (low[:, :2] < self.window[1])).all(axis=1)
        offsets = offsets[shows][np.argsort(offsets[shows, 2], kind="stable")]
        return offsets[np.unique(offsets[:, :2].round(6), axis=0, return_index=True)[1]]

    def _one(self, shape: Shape, depths: np.ndarray, plane: float) -> Iterator[Face]:
        """The faces of a shape at the origin, which spans `depths`."""
        near, far = depths
        is_cut = near <= plane + 1e-9
        if isinstance(shape, Bend):
            yield self._bend(shape, far if is_cut else near)
            return
        assert isinstance(shape, Cylinder | Prism)
        axis = AXES.index(shape.axis)
        if axis == self.axis:
            depth = max(near, plane)
            yield _end_on(shape, depth * self.sign)._replace(
                depth=depth, kind="cut" if is_cut else "outline"
            )
            return
        # Seen from the side, one coordinate of the profile is sideways and the other is depth.
        order = [0, 1] if across(axis)[1] == self.axis else [1, 0]
        turn = [0, 1] if across(self.axis)[0] == axis else [1, 0]
        # What a plane cuts is seen from within, so the innermost shape is in front.
        depth = far if is_cut else near
        if isinstance(shape, Prism) and shape.twist:
            yield _twisted(shape, order[0], turn, depth)
            return
        loops = [loop[:, order] * [1, self.sign] for loop in _end_on(shape, 0).loops]
        low, high = loops[0][:, 0].min(), loops[0][:, 0].max()
        face = _polygon(rectangle((0, low), (shape.length, high))[:, turn], depth)
        if isinstance(shape, Prism) and not is_cut:
            for side, corner_depth in loops[0][:-1]:
                is_clear = not (_crossings(loops[:1], 0, side) < corner_depth - 1e-9).any()
                if low < side < high and is_clear:
                    face.curves.append(Curve(np.array([(0, side), (shape.length, side)])[:, turn]))
        if isinstance(shape, Cylinder) and shape.length > shape.diameter / 2:  # not a fin's edge
            middle = Curve(np.array([(0.0, 0.0), (shape.length, 0.0)])[:, turn])
            face = face._replace(axis=middle, diameter=shape.diameter)
        yield face
        if is_cut:
            for start, end in _crossings(loops, 1, max(plane, near + 1e-9)).reshape(-1, 2):
                yield _polygon(rectangle((0, start), (shape.length, end))[:, turn], plane, "cut")

    def _bend(self, bend: Bend, depth: float) -> Face:
        r, R = bend.diameter / 2, bend.radius
        toward, axis = self.of(direction(bend.toward))[:2], self.of(direction(bend.axis))[:2]
        if not axis.any():  # half a ring
            outer, inner = _half_circle((0, 0), R + r, toward), _half_circle((0, 0), R - r, toward)
            ends = [Curve(np.array([outer.points[i], inner.points[i]])) for i in (0, -1)]
            loop = np.vstack([outer.points, inner.points[::-1], outer.points[:1]])
            middle = _half_circle((0, 0), R, toward)
            return Face([outer, inner, *ends], [loop], depth, axis=middle, diameter=bend.diameter)
        way = toward if toward.any() else np.abs(axis[::-1])
        caps = [_half_circle(R * way, r, way), _half_circle(-R * way, r, -way)]
        if toward.any():  # its ends lie one behind the other
            caps[1] = Curve(caps[0].points[[-1, 0]] - R * way)
        sides = [Curve(np.array([a.points[-1], b.points[0]])) for a, b in (caps, caps[::-1])]
        loop = np.vstack([caps[0].points, caps[1].points, caps[0].points[:1]])
        return Face(caps + sides, [loop], depth)


def _end_on(shape: Cylinder | Prism, along: float) -> Face:
    """The profile at a distance along the axis."""
    if isinstance(shape, Cylinder):
        curves = [_arc((0, 0), size / 2) for size in (shape.diameter, shape.bore) if size]
        loops = [curve.points for curve in curves]
        return Face(curves, loops, 0, axis=Curve(np.zeros((1, 2))), diameter=shape.diameter)
    (corners,) = turned(shape, np.array([along]))
    curves = [Curve(np.vstack([corners, corners[:1]]))]
    curves += [_arc((u, v), size / 2) for u, v, size in shape.holes]
    return Face(curves, [curve.points for curve in curves], 0)


def _twisted(prism: Prism, sideways: int, turn: list[int], depth: float) -> Face:
    along = np.linspace(0, prism.length, 2 + min(int(abs(prism.twist) / 6), 3000))
    sides = turned(prism, along)[..., sideways]
    curves = [Curve(np.c_[along, side][:, turn]) for side in sides.T]
    upper, lower = np.c_[along, sides.max(axis=1)], np.c_[along, sides.min(axis=1)]
    curves += [Curve(np.array([upper[end], lower[end]])[:, turn]) for end in (0, -1)]
    return Face(curves, [np.vstack([upper, lower[::-1], upper[:1]])[:, turn]], depth)


def _crossings(loops: list[np.ndarray], column: int, level: float) -> np.ndarray:
    """The other coordinate, sorted, of each place where loops pass `level` in one coordinate."""
    starts, ends = (
        np.vstack([loop[part] for loop in loops]) for part in (slice(-1), slice(1, None))
    )
    passes = (starts[:, column] > level) != (ends[:, column] > level)
    starts, steps = starts[passes], (ends - starts)[passes]
    share = (level - starts[:, column]) / steps[:, column]
    return np.sort(starts[:, 1 - column] + share * steps[:, 1 - column])


def _box(shape: Shape) -> np.ndarray:
    """The lowest and highest corners of one copy."""
    axis, box = AXES.index(shape.axis), np.zeros((2, 3))
    if isinstance(shape, Bend):
        box += [[-1], [1]] * np.where(direction(shape.axis), 0, shape.radius)
        box += [[-shape.diameter / 2], [shape.diameter / 2]]
        box[box * direction(shape.toward) < 0] = 0
    else:
        assert isinstance(shape, Cylinder | Prism)
        points = _end_on(shape, 0).loops[0]
        if isinstance(shape, Prism) and shape.twist:
            first_turn = shape.length * min(1, 360 / abs(shape.twist))
            points = turned(shape, np.linspace(0, first_turn, 361)).reshape(-1, 2)
        box[:, across(axis)] = points.min(axis=0), points.max(axis=0)
        box[1, axis] = shape.length
    return box + shape.at


def _spread(box: np.ndarray, repeats: Iterable[tuple[int, ArrayLike]]) -> np.ndarray:
    reaches = np.array([(count - 1) * np.array(step) for count, step in repeats]).reshape(-1, 3)
    return box + np.array([np.minimum(reaches, 0), np.maximum(reaches, 0)]).sum(axis=1)


def _arc(centre: ArrayLike, radius: float, start: float = 0, turns: float = 1) -> Curve:
    angles = start + np.linspace(0, 2 * np.pi * turns, int(_SIDES * turns) + 1)
    points = np.asarray(centre) + radius * np.c_[np.cos(angles), np.sin(angles)].round(15)
    return Curve(points, np.asarray(centre, float))


def _half_circle(centre: ArrayLike, radius: float, toward: np.ndarray) -> Curve:
    return _arc(centre, radius, np.arctan2(toward[1], toward[0]) - np.pi / 2, 0.5)


def rectangle(low: ArrayLike, high: ArrayLike) -> np.ndarray:
    (u0, v0), (u1, v1) = np.array([low, high], float)
    return np.array([(u0, v0), (u1, v0), (u1, v1), (u0, v1), (u0, v0)])


def _polygon(loop: np.ndarray, depth: float, kind: str = "outline") -> Face:
    return Face([Curve(loop)], [loop], depth, kind)
