"""Moves points between the caller's arrays and the LANES columns of a tile.

See docs/numerics.md, "Tiles".
"""

import numpy as np

from ..layout import PIECE_FIELDS, ROWS_PER_PIECE, Inputs
from ..simd.jit import Array, Indices, inline, routine
from ..simd.records import rows_of
from ..simd.vector import LANES


@routine
def blank(inputs: Inputs, more: int) -> tuple[Array, Array]:
    """A tile's INPUTS with `more` rows, and its pieces. What all points share is filled in, once."""
    tile = np.empty((len(inputs.shared) + more, LANES))
    pieces = np.empty((len(inputs.table) * ROWS_PER_PIECE, LANES))
    for lane in range(LANES):
        for row, value in enumerate(inputs.shared):
            tile[row, lane] = value
        _copy_pieces(pieces, lane, inputs.table, 0)
    return tile, pieces


@routine
def _copy_pieces(pieces: Array, lane: int, table: Array, point: int) -> None:
    for piece in range(table.shape[0]):
        for field in range(PIECE_FIELDS):
            pieces[piece * PIECE_FIELDS + field, lane] = table[piece, field, point]


@inline
def _is_stretch(points: Indices, first: int, end: int) -> bool:
    """Whether a tile's points follow one another, so that its rows move as wholes."""
    if end - first < LANES:
        return False
    for lane in range(1, LANES):  # noqa: SIM110 (Numba has no generators here)
        if points[first + lane] != points[first] + lane:
            return False
    return True


@routine
def gather(
    tile: Array, pieces: Array, inputs: Inputs, points: Indices, first: int, end: int
) -> None:
    """Fill in the rest for points[first:end]. Spare lanes repeat the last, so they add no work."""
    varying, values, table = inputs.varying, inputs.values, inputs.table
    whole = _is_stretch(points, first, end)
    for k in range(len(varying)):
        if whole:
            rows_of(tile)[varying[k]] = rows_of(values[k, points[first] :])[0]
            continue
        for lane in range(LANES):
            tile[varying[k], lane] = values[k, points[min(first + lane, end - 1)]]
    for lane in range(LANES if table.shape[2] > 1 else 0):
        _copy_pieces(pieces, lane, table, points[min(first + lane, end - 1)])


@routine
def scatter(target: Array, tile: Array, points: Indices, first: int, end: int) -> None:
    """The inverse of `gather`, for results."""
    whole = _is_stretch(points, first, end)
    for row in range(target.shape[0]):
        if whole:
            rows_of(target[row, points[first] :])[0] = rows_of(tile)[row]
            continue
        for lane in range(min(LANES, end - first)):
            target[row, points[first + lane]] = tile[row, lane]


@routine
def _take(target: Array, source: Array, points: Indices) -> None:
    for row in range(len(source)):
        for place, point in enumerate(points):
            target[row, place] = source[row, point]


@routine
def chosen(inputs: Inputs, points: Indices) -> Inputs:
    """The inputs of these points, in this order. A row at a time stays in the cache."""
    values, table = np.empty((len(inputs.varying), len(points))), inputs.table
    if len(inputs.varying):
        _take(values, inputs.values, points)
    if table.shape[2] > 1:
        table = np.empty((len(table), PIECE_FIELDS, len(points)))
        for piece in range(len(table)):
            _take(table[piece], inputs.table[piece], points)
    return Inputs(inputs.shared, inputs.varying, values, table)


@routine
def put_back(out: Array, first: int, solved: Array, points: Indices) -> None:
    """The inverse of `chosen`, for results: point 0 goes to column `first`."""
    places = np.empty(len(points), np.uint32)
    for place, point in enumerate(points):
        places[point] = place
    for row in range(len(out)):
        target, source = out[row, first:], solved[row]
        for point in range(len(points)):
            target[point] = source[places[point]]
