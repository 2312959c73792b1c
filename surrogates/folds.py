"""Which runs cross-validation holds out together."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from surrogates.inputs import Array, unit_box

Rows = NDArray[np.bool_]

_MOST_LEVEL_FOLDS = 3  # for each input


def repeat_groups(x: Array, tolerance: float = 1e-3) -> NDArray[np.intp]:
    """A label for each row, shared by rows that agree within `tolerance` of each input's range."""
    low, span = unit_box(x)
    points, rows = np.unique((x - low) / span, axis=0, return_inverse=True)
    pairs = KDTree(points).query_pairs(tolerance, p=np.inf, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    groups = connected_components(links, directed=False)[1]
    # In a dense sweep, or at the low end of a logarithmic one, neighbours chain into one group.
    if np.bincount(groups).max() > max(3, len(points) // 10) and tolerance > 1e-6:
        return repeat_groups(x, tolerance / 10)
    return groups[rows.ravel()]


def assign_folds(x: Array, folds: int, seed: int) -> NDArray[np.intp]:
    """The fold of each row: even in size, with repeats together and other neighbours apart.

    A fold that held all the runs of one region would test a fit that the final one is not.
    """
    groups, (low, span) = repeat_groups(x), unit_box(x)
    _, first, sizes = np.unique(groups, return_index=True, return_counts=True)
    points, folds = (x[first] - low) / span, min(folds, len(sizes))
    order = np.random.default_rng(seed).permutation(len(sizes))
    filled, fold_of = np.zeros(folds), np.empty(len(sizes), dtype=np.intp)
    nearest = np.full((folds, len(sizes)), np.inf)  # from each group to a run of each fold
    for group in order[np.argsort(-sizes[order], kind="stable")]:
        has_room = (filled + sizes[group] <= len(x) // folds) | (filled == filled.min())
        fold = fold_of[group] = np.where(has_room, nearest[:, group], -1).argmax()
        filled[fold] += sizes[group]
        distance = np.linalg.norm(points - points[group], axis=1).round(9)  # ties fall alike
        nearest[fold] = np.minimum(nearest[fold], distance)
    return fold_of[groups]


def level_folds(x: Array, continuous: Rows) -> dict[int, list[Rows]]:
    """Return, for each input that the runs form a grid in, folds of its whole inner levels.

    In a grid, every level of a held-out run is still among the other runs, so shuffled folds never
    test a prediction between levels. The outer levels stay, as they bound the space.
    """
    low, span = unit_box(x)
    cells = np.round((x - low) / span, 6)
    designs = np.unique(cells, axis=0)
    if not any(_is_swept(designs, column) for column in range(x.shape[1])):
        return {}
    found: dict[int, list[Rows]] = {}
    partitions = set()
    for column in np.flatnonzero(continuous).tolist():
        levels, level_of = np.unique(cells[:, column], return_inverse=True)
        shared = np.unique(designs[:, column], return_counts=True)[1]
        if len(levels) < 3 or shared[shared > 1].sum() <= len(designs) / 2:
            continue
        # Inputs that change together, as do the dimensions of a few geometries, need one test.
        partition = np.unique(level_of, return_index=True)[1][level_of].tobytes()
        if partition not in partitions:
            partitions.add(partition)
            inner = (level_of > 0) & (level_of < len(levels) - 1)
            fold_of = level_of % _MOST_LEVEL_FOLDS
            found[column] = [inner & (fold_of == fold) for fold in np.unique(fold_of[inner])]
    return found


def _is_swept(designs: Array, column: int) -> bool:
    """Tell whether most designs lie on lines of three or more along this input."""
    others = np.c_[np.delete(designs, column, axis=1), np.zeros(len(designs))]
    sizes = np.unique(others, axis=0, return_counts=True)[1]
    return bool(sizes[sizes >= 3].sum() > len(designs) / 2)
