"""The parts of each face's curves that no nearer face hides."""

from collections.abc import Iterator

import numpy as np

from studies.export.views import Curve, Face, rectangle
from thermal.shapes import cross, inside

# A line that lies on the edge of a nearer face still shows: it is hidden only if all of these are.
_NUDGES = 1e-6 * np.array([(1, 0.7), (-0.7, 1), (-1, -0.7), (0.7, -1)])
_SHORTEST = 1e-4


def visible(
    faces: list[Face], window: np.ndarray | None
) -> Iterator[tuple[Face, Curve, list[np.ndarray]]]:
    """Each curve with the runs of points that show, within the window if there is one."""
    edges = [np.vstack([np.c_[loop[:-1], loop[1:]] for loop in face.loops]) for face in faces]
    lows = np.array([each[:, :2].min(axis=0) for each in edges])
    highs = np.array([each[:, :2].max(axis=0) for each in edges])
    depths = np.array([face.depth for face in faces])
    for face in faces:
        for curve in face.curves:
            low, high = curve.points.min(axis=0), curve.points.max(axis=0)
            overlaps = ((lows < high - 1e-7) & (highs > low + 1e-7)).all(axis=1)
            nearer = np.flatnonzero(overlaps & (depths < face.depth - 1e-9))
            yield face, curve, _runs(curve.points, [edges[i] for i in nearer], window)


def _runs(
    points: np.ndarray, covers: list[np.ndarray], window: np.ndarray | None
) -> list[np.ndarray]:
    if not covers and window is None:
        return [points]
    frame = [] if window is None else [np.c_[rectangle(*window)[:-1], rectangle(*window)[1:]]]
    points = _split(points, np.vstack(covers + frame))
    middles = (points[:-1] + points[1:]) / 2
    shows = np.ones(len(middles), bool)
    if window is not None:
        shows = ((middles > window[0]) & (middles < window[1])).all(axis=1)
    for cover in covers:
        low, high = cover[:, :2].min(axis=0), cover[:, :2].max(axis=0)
        within = np.flatnonzero(shows & ((middles > low) & (middles < high)).all(axis=1))
        if len(within):
            probes = (middles[within, None] + _NUDGES).reshape(-1, 2)
            is_in = inside(probes, cover[:, :2], cover[:, 2:]).sum(axis=1) % 2 == 1
            shows[within] = ~is_in.reshape(-1, len(_NUDGES)).all(axis=1)
    changes = np.flatnonzero(np.diff(np.r_[False, shows, False])).reshape(-1, 2)
    runs = (points[start : end + 1] for start, end in changes)
    return [run for run in runs if np.ptp(run, axis=0).max() > _SHORTEST]


def _split(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The line through `points`, with a further point wherever an edge crosses it."""
    ends = edges.reshape(-1, 2, 2)
    is_near = (ends.max(axis=1) >= points.min(axis=0)) & (ends.min(axis=1) <= points.max(axis=0))
    ends = ends[is_near.all(axis=1)]
    steps, sides = np.diff(points, axis=0)[:, None], ends[:, 1] - ends[:, 0]
    apart = ends[:, 0] - points[:-1, None]
    with np.errstate(all="ignore"):
        along, along_edge = (cross(apart, each) / cross(steps, sides) for each in (sides, steps))
    meets = (along > 1e-9) & (along < 1 - 1e-9) & (along_edge > -1e-9) & (along_edge < 1 + 1e-9)
    whole = np.arange(len(points))
    places = np.unique(np.r_[whole, np.nonzero(meets)[0] + along[meets]].round(11))
    return np.c_[np.interp(places, whole, points[:, 0]), np.interp(places, whole, points[:, 1])]
