"""Moves points between the caller's arrays and the LANES columns of a tile."""

from .jit import Array, Indices, routine
from .layout import PIECE_FIELDS, Inputs
from .simd import LANES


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
    for lane in range(LANES):
        point = points[min(first + lane, end - 1)]
        for k in range(len(varying)):
            tile[varying[k], lane] = values[k, point]
        if table.shape[2] > 1:
            _copy_pieces(pieces, lane, table, point)


@routine
def scatter(target: Array, tile: Array, points: Indices, first: int, end: int) -> None:
    """The inverse of `gather`, for results."""
    for row in range(target.shape[0]):
        for lane in range(min(LANES, end - first)):
            target[row, points[first + lane]] = tile[row, lane]
