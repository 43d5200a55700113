"""What the source and the law of conduction make of one state and one level of the drive."""

from typing import NamedTuple

from ..simd.jit import inline
from ..simd.records import Rows
from ..simd.vector import Vec
from .device import Device


class Bias(NamedTuple):
    """A suffix _x marks a derivative by x, and _w one by the level. Unused fields cost nothing."""

    v: Vec
    v_x: Vec
    heat: Vec  # Rth P: the rise that the device would come to
    heat_x: Vec
    done: Vec
    held: Vec  # 1 where the compliance holds the current
    v_w: Vec
    heat_w: Vec
    current: Vec
    growth: Vec  # d ln(i) / dx
    opening: Vec  # the same at a fixed v
    R: Vec
    cocontent: Vec  # the integral of i dv from zero, at a fixed state


FIELDS, _LEADING = len(Bias._fields), 4


@inline
def keep(rows: Rows, index: int, b: Bias, whole: bool) -> None:
    """Store the voltage and the heat with their derivatives by x, or else the `whole` of it."""
    for k in range(_LEADING):
        rows[index * FIELDS + k] = b[k]
    if whole:
        for k in range(_LEADING, FIELDS):
            rows[index * FIELDS + k] = b[k]


@inline
def kept(rows: Rows, index: int) -> Bias:
    r, at = rows, index * FIELDS
    return Bias(
        r[at], r[at + 1], r[at + 2], r[at + 3], r[at + 4], r[at + 5], r[at + 6], r[at + 7],
        r[at + 8], r[at + 9], r[at + 10], r[at + 11], r[at + 12],
    )  # fmt: skip


@inline
def resistance(d: Device, left: Vec, done: Vec) -> Vec:
    return d.R_ahead * done + d.R_behind * left
