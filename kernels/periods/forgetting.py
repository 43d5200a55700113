"""A state that reaches a bound forgets its start.

Without lag the state is one number, and within a lobe it moves one way. If the top of the period's
last lobe alone lasts long enough to take x from one bound to the other, every period ends there.
"""

import math

import numpy as np

from .. import model
from ..layout import BEGIN, DURATION, END, LINEAR, PIECE_FIELDS, SIGN
from ..model import Device, windows
from ..simd.elementary import EXP2, clip
from ..simd.jit import inline, routine
from ..simd.records import Rows
from ..simd.vector import Vec, any_lane, maximum, minimum, splat, where

_TOP = 0.9  # of a ramp or a curved lobe: about where the slowest drift has lost a factor of e
_SINE_AT_TOP = 2.0 * math.acos(_TOP) / math.pi  # the share of its time; a square wave has more
_ROUGHLY = 1e-3  # of the voltage: hopping makes a few per cent of that
_MARGIN = 1.5  # for a drift that is slower between two samples than at either
# The progress at which the drift is sampled: closely where either bound's resistance may change it.
_PROGRESS = np.array([0.0, 0.001, 0.01, 0.04, 0.12, 0.3, 0.7, 1.4, 2.5, 4.5, 8.0, 25.0])
LEFT = math.exp(-_PROGRESS[-1])  # how far from the bound x can be at most


@inline
def _top(d: Device, pieces: Rows, count: int) -> tuple[Vec, Vec, Vec]:
    """Two levels, and the time that the last lobe spends between them."""
    first, low, high, time = count * PIECE_FIELDS, splat(0.0), splat(0.0), splat(0.0)
    if d.shape != LINEAR:
        return splat(_TOP), splat(1.0), splat(0.5 * _SINE_AT_TOP)
    while first and any_lane(pieces[first - PIECE_FIELDS + SIGN] * d.sign > 0.0):
        first -= PIECE_FIELDS
        begin, end = pieces[first + BEGIN], pieces[first + END]
        peak = where(pieces[first + DURATION] > 0.0, maximum(begin, end), 0.0)
        low, high = maximum(peak - (1.0 - _TOP) * abs(end - begin), low), maximum(peak, high)
    for row in range(first, count * PIECE_FIELDS, PIECE_FIELDS):
        begin, end = pieces[row + BEGIN], pieces[row + END]
        share = clip((maximum(begin, end) - low) / abs(end - begin), 0.0, 1.0)
        time += pieces[row + DURATION] * where(minimum(begin, end) >= low, 1.0, share)
    return low, high, time


@routine
def time_needed(d: Device, pieces: Rows, count: int) -> Vec:
    """From bound to bound, over the time of the top. The device faces the way of the last piece."""
    (low, high, time), needed, before = _top(d, pieces, count), splat(0.0), splat(0.0)
    v = splat(0.0)
    for k, u in enumerate(_PROGRESS):
        left, done, slope = splat(math.exp(-u)), splat(-math.expm1(-u)), splat(math.inf)
        for level in (low, high):
            held = model.is_held(d, left, done, level)
            b = model.bias(d, left, done, level, model.Search(held, v, d.f > 0.0, splat(_ROUGHLY)))
            v, slope = b.v, minimum(slope, model.drift(d, b, b.heat, EXP2).rate)
        slowness = 1.0 / (slope * windows.window(d, left, done)[0])
        needed += 0.5 * (u - _PROGRESS[max(k, 1) - 1]) * (before + slowness)
        before = slowness
    return _MARGIN * needed / time
