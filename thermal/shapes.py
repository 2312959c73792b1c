"""The simple shapes from which both drawings and solids are made. Lengths are in mm."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from hxopt.errors import InputError
from hxopt.names import require_known

Point = tuple[float, float, float]
AXES = ("x", "y", "z")
# The axis that each view looks along, and the sign of the way that it looks.
VIEWS = {"front": (1, 1), "top": (2, -1), "side": (0, -1)}
_MOST_COPIES = 5_000_000


def across(axis: int) -> list[int]:
    """The other two axes, in order: those of an outline, and of the view along `axis`."""
    return [each for each in range(3) if each != axis]


@dataclass(frozen=True)
class Shape:
    """A named solid at a place, perhaps with copies. Shapes of one name count as one part."""

    name: str
    _: KW_ONLY
    at: Point = (0, 0, 0)
    axis: str = "z"
    repeats: tuple[tuple[int, Point], ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A {type(self).__name__} takes a name first, not {self.name!r}.")
        require_known([self.axis], AXES, f"the axis of {self.name!r}")
        _set_points(self, "at", 3)
        object.__setattr__(self, "repeats", tuple((n, tuple(step)) for n, step in self.repeats))

    def repeat(self, count: int, x: float = 0, y: float = 0, z: float = 0) -> Self:
        """Repeat the shape at a step. Repeat the result for a grid.

        Parameters
        ----------
        count : int
            The number of copies, the first included.
        x, y, z : float, default 0
            The step, in mm.

        Returns
        -------
        Cylinder, Prism or Bend
            A new shape that holds the copies.

        Examples
        --------
        >>> Cylinder("pin", 2, 20).repeat(5, x=4).repeat(3, y=6).count
        15
        """
        if not (_is_number(count) and count >= 0 and count == int(count)):
            raise InputError(f"{self.name!r} needs a whole number of copies, not {count!r}.")
        if not all(map(_is_number, (x, y, z))) or (count > 1 and not (x or y or z)):
            raise InputError(f"The copies of {self.name!r} need a step in mm, such as x=5.")
        if self.count * count > _MOST_COPIES:
            raise InputError(f"{self.name!r} has over {_MOST_COPIES:,} copies. Draw fewer.")
        step = (float(x), float(y), float(z))
        return self if count == 1 else replace(self, repeats=(*self.repeats, (int(count), step)))

    @property
    def count(self) -> int:
        return math.prod(count for count, _ in self.repeats)

    def _require_positive(self, *names: str) -> None:
        for name in names:
            if not (_is_number(value := getattr(self, name)) and value > 0):
                raise InputError(f"The {name} of {self.name!r} must be above 0, not {value!r}.")

    def _require_wall(self, diameter: float, bore: float) -> None:
        if not (_is_number(bore) and 0 <= bore < diameter):
            raise InputError(
                f"The bore of {self.name!r} must be from 0 to under its diameter, not {bore!r}."
            )


@dataclass(frozen=True)
class Cylinder(Shape):
    """A rod or, with a `bore`, a tube or ring. It runs along `axis` from the centre `at`.

    Parameters
    ----------
    name : str
        The part's name in the parts list and the STEP file.
    diameter, length : float
        In mm.
    bore : float, default 0
        The inner diameter, in mm.
    at : tuple of float, default (0, 0, 0)
        The centre of the face where it starts.
    axis : {"x", "y", "z"}, default "z"
        The axis that it runs along.
    repeats : tuple
        The copies, as `repeat` sets them.

    Examples
    --------
    >>> Cylinder("tube", 10, 300, bore=8, axis="x").repeat(12, z=25).count
    12
    """

    diameter: float
    length: float
    bore: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("diameter", "length")
        self._require_wall(self.diameter, self.bore)


@dataclass(frozen=True)
class Prism(Shape):
    """A polygon that runs along `axis` from `at`.

    Parameters
    ----------
    name : str
        The part's name in the parts list and the STEP file.
    outline : sequence of (float, float)
        The corners on the other two axes, in their order, in mm from `at`.
    length : float
        In mm.
    holes : sequence of (float, float, float), default ()
        Round holes, each as its centre and diameter.
    twist : float, default 0
        The right-handed turn about the axis over the whole length, in degrees.
    at : tuple of float, default (0, 0, 0)
        The origin of the outline.
    axis : {"x", "y", "z"}, default "z"
        The axis that it runs along.
    repeats : tuple
        The copies, as `repeat` sets them.

    Examples
    --------
    >>> Prism("fin", [(0, 0), (40, 0), (40, 30), (0, 30)], 0.2, holes=[(20, 15, 10)]).length
    0.2
    """

    outline: Sequence[tuple[float, float]]
    length: float
    _: KW_ONLY
    holes: Sequence[tuple[float, float, float]] = ()
    twist: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("length")
        _set_points(self, "holes", 3, many=True)
        _set_points(self, "outline", 2, many=True)
        ring = list(self.outline)
        corners = tuple(a for a, b in zip(ring, ring[1:] + ring[:1], strict=True) if a != b)
        object.__setattr__(self, "outline", corners)
        if len(corners) < 3 or not _is_simple(np.array(corners)):
            raise InputError(
                f"The outline of {self.name!r} needs three or more corners, in order around an "
                "area, and must not cross itself."
            )
        if not _is_number(self.twist) or (self.twist and self.holes):
            raise InputError(f"The twist of {self.name!r} is in degrees, and allows no holes.")
        if self.holes and not _holes_fit(np.array(corners), np.array(self.holes)):
            raise InputError(
                f"The holes of {self.name!r} must lie inside its outline, clear of each other."
            )


@dataclass(frozen=True)
class Bend(Shape):
    """A half turn of tube about `axis`, centred `at`, that bulges `toward` "+x" or the like.

    Parameters
    ----------
    name : str
        The part's name in the parts list and the STEP file.
    diameter : float
        The tube's outer diameter, in mm.
    radius : float
        The radius of its centre line, in mm.
    bore : float, default 0
        The inner diameter, in mm.
    toward : str, default "+x"
        The way that it bulges, across `axis`.
    at : tuple of float, default (0, 0, 0)
        The centre of the turn.
    axis : {"x", "y", "z"}, default "z"
        The axis that it turns about.
    repeats : tuple
        The copies, as `repeat` sets them.

    Examples
    --------
    >>> Bend("return bend", 10, 12.5, bore=8, axis="y", toward="-x").radius
    12.5
    """

    diameter: float
    radius: float
    bore: float = 0
    _: KW_ONLY
    toward: str = "+x"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("diameter", "radius")
        self._require_wall(self.diameter, self.bore)
        if self.radius <= self.diameter / 2:
            raise InputError(f"The radius of {self.name!r} must exceed half its diameter.")
        ways = [sign + axis for axis in AXES if axis != self.axis for sign in "+-"]
        require_known([self.toward], ways, f"toward, for {self.name!r} about {self.axis}")


@dataclass(frozen=True)
class Dimension:
    """A measurement between two points that lie level or upright in a `view`.

    Parameters
    ----------
    name : str
        The text before the measured length.
    start, end : tuple of float
        The points (x, y, z), in mm.
    view : {"front", "top", "side"}, default "front"
        These show x and z, x and y, and y and z.
    detail : str, default ""
        Dimensions that share a letter go on an enlarged section through their points.

    Examples
    --------
    >>> Dimension("pitch", (0, 0, 0), (5, 0, 0), view="top").end
    (5.0, 0.0, 0.0)
    """

    name: str
    start: Point
    end: Point
    view: str = "front"
    detail: str = ""

    def __post_init__(self) -> None:
        require_known([self.view], VIEWS, f"the view of {self.name!r}")
        _set_points(self, "start", 3)
        _set_points(self, "end", 3)
        axes = across(VIEWS[self.view][0])
        if all(abs(self.end[axis] - self.start[axis]) > 1e-9 for axis in axes):
            raise InputError(
                f"The dimension {self.name!r} is diagonal in the {self.view} view. Let its ends "
                f"differ in {AXES[axes[0]]} or in {AXES[axes[1]]}, not in both."
            )
        if self.start != self.end and all(self.end[axis] == self.start[axis] for axis in axes):
            raise InputError(
                f"The dimension {self.name!r} is seen end on in the {self.view} view. "
                "Give it another view."
            )


@dataclass(frozen=True)
class Flow:
    """The direction of a stream, which a drawing shows as an arrow.

    Parameters
    ----------
    name : str
        The arrow's label, such as "air".
    toward : str
        The way that the stream runs: "+x", "-x", "+y", "-y", "+z" or "-z".

    Examples
    --------
    >>> Flow("air", "+y").toward
    '+y'
    """

    name: str
    toward: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A Flow takes a name first, not {self.name!r}.")
        ways = [sign + axis for axis in AXES for sign in "+-"]
        require_known([self.toward], ways, f"toward, for the flow {self.name!r}")


# What a model draws. Text says what the shapes leave out.
Items: TypeAlias = Iterable[Shape | Dimension | Flow | str]


class Geometry(NamedTuple):
    """All that is drawn of one design."""

    shapes: list[Shape]
    dimensions: list[Dimension]
    flows: list[Flow]
    note: str = ""  # on what is simplified


def turned(prism: Prism, along: np.ndarray) -> np.ndarray:
    """A prism's corners at each distance along the axis."""
    # x and z, unlike the other two pairs, go round their axis left-handed.
    angles = np.radians(prism.twist) * along / prism.length * (-1 if prism.axis == "y" else 1)
    corners = np.exp(1j * angles)[:, None] * (np.array(prism.outline) @ [1, 1j])
    return np.stack([corners.real, corners.imag], axis=-1)


def direction(name: str) -> np.ndarray:
    """The unit vector of "x", "+x" or "-x"."""
    return np.eye(3)[AXES.index(name[-1])] * (-1 if name[0] == "-" else 1)


def inside(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each point and edge, whether a ray to the right crosses it: an odd sum means inside."""
    u, v = points[:, :1], points[:, 1:]
    with np.errstate(all="ignore"):
        slope = (ends[:, 0] - starts[:, 0]) / (ends[:, 1] - starts[:, 1])
        is_left = u < starts[:, 0] + (v - starts[:, 1]) * slope
    return ((starts[:, 1] > v) != (ends[:, 1] > v)) & is_left


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _is_simple(corners: np.ndarray) -> bool:
    ends = np.roll(corners, -1, axis=0)
    edges = (ends - corners)[:, None]
    apart = cross(edges, corners - corners[:, None]) * cross(edges, ends - corners[:, None]) < 0
    area = abs(cross(corners - corners[0], ends - corners[0]).sum())
    return area > 1e-12 and not (apart & apart.T).any()


def _holes_fit(corners: np.ndarray, holes: np.ndarray) -> bool:
    centres, radii = holes[:, :2], holes[:, 2] / 2
    ends = np.roll(corners, -1, axis=0)
    edges, offsets = ends - corners, centres[:, None] - corners
    along = np.clip((offsets * edges).sum(-1) / (edges**2).sum(-1), 0, 1)
    to_edge = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=1)
    gaps = np.linalg.norm(centres[:, None] - centres, axis=-1) - radii - radii[:, None]
    np.fill_diagonal(gaps, 1)
    is_inside = inside(centres, corners, ends).sum(axis=1) % 2 == 1
    return bool((is_inside & (radii > 0) & (to_edge > radii)).all() and (gaps > 0).all())


def _is_number(value: Any) -> bool:
    # The abstract class alone is slow to test for.
    return isinstance(value, (float, int, numbers.Real)) and math.isfinite(value)


def _set_points(owner: Shape | Dimension, field: str, size: int, many: bool = False) -> None:
    """Store a point, or a list of them, as tuples of floats."""
    given = getattr(owner, field)
    try:
        points = [tuple(point) for point in (given if many else [given])]
    except TypeError:
        points = [()]
    if any(len(point) != size or not all(map(_is_number, point)) for point in points):
        wanted = f"a list, each item of {size} numbers" if many else "three numbers: (x, y, z)"
        raise InputError(f"{field} of {owner.name!r} must be {wanted}.")
    stored = tuple(tuple(map(float, point)) for point in points)
    object.__setattr__(owner, field, stored if many else stored[0])
