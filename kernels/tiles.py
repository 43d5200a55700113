"""Moves points between the caller's arrays and the LANES columns of a tile."""

from .jit import Array, Indices, routine
from .layout import PIECE_FIELDS, Inputs
from .simd import LANES

_STRETCH = 128


@routine
def share(tile: Array, pieces: Array, inputs: Inputs) -> None:
    """Fill in what all points have in common, once for all tiles."""
    for lane in range(LANES):
        for row, value in enumerate(inputs.shared):
            tile[row, lane] = value
        _copy_pieces(pieces, lane, inputs.table, 0)


@routine
def _copy_pieces(pieces: Array, lane: int, table: Array, point: int) -> None:
    for piece in range(table.shape[0]):
        for field in range(PIECE_FIELDS):
            pieces[piece * PIECE_FIELDS + field, lane] = table[piece, field, point]


@routine
def gather(
    tile: Array, pieces: Array, inputs: Inputs, points: Indices, first: int, end: int
) -> None:
    """Fill in the rest for points[first:end]. Spare lanes repeat the last, so they add no work."""
    varying, values, table = inputs.varying, inputs.values, inputs.table
    for k in range(len(varying)):
        for lane in range(LANES):
            tile[varying[k], lane] = values[k, points[min(first + lane, end - 1)]]
    for lane in range(LANES if table.shape[2] > 1 else 0):
        _copy_pieces(pieces, lane, table, points[min(first + lane, end - 1)])


@routine
def scatter(target: Array, tile: Array, points: Indices, first: int, end: int) -> None:
    """The inverse of `gather`, for results."""
    for row in range(target.shape[0]):
        for lane in range(min(LANES, end - first)):
            target[row, points[first + lane]] = tile[row, lane]


@routine
def transpose(target: Array, source: Array) -> None:
    """A stretch at a time, since the target's rows may all fall on the same sets of the cache."""
    for first in range(0, len(source), _STRETCH):
        for row in range(len(target)):
            for point in range(first, min(len(source), first + _STRETCH)):
                target[row, point] = source[point, row]
