"""Moves points between the caller's arrays and the LANES columns of a tile."""

from .jit import Array, Indices, routine
from .layout import PIECE_FIELDS
from .simd import LANES


@routine
def gather(tile: Array, source: Array, points: Indices, first: int, end: int) -> None:
    """Copy the columns points[first:end]. Spare lanes repeat the last, so they do no new work."""
    for row in range(source.shape[0]):
        for lane in range(LANES):
            tile[row, lane] = source[row, points[min(first + lane, end - 1)]]


@routine
def gather_pieces(tile: Array, table: Array, points: Indices, first: int, end: int) -> None:
    for piece in range(table.shape[0]):
        for field in range(PIECE_FIELDS):
            for lane in range(LANES):
                point = points[min(first + lane, end - 1)] if table.shape[2] > 1 else 0
                tile[piece * PIECE_FIELDS + field, lane] = table[piece, field, point]


@routine
def scatter(target: Array, tile: Array, first: int, end: int) -> None:
    """Copy a tile to the columns from `first`, as far as they lie before `end`."""
    for row in range(target.shape[0]):
        for lane in range(min(LANES, end - first)):
            target[row, first + lane] = tile[row, lane]
