"""A tile of operating points of Koudafokê, Cerdeira, Hinvi and Monwanou's model, facing one way."""

import math
from typing import Self

from .. import layout
from ..layout import Options
from ..simd.elementary import nearest
from ..simd.jit import inline, routine
from ..simd.records import Rows, assign, record
from ..simd.vector import Mask, Vec, any_lane, splat, where

_LONGEST_SERIES = 12  # beyond this exponent, exp and log are cheaper than repeated products
_OHMIC = 1e-30  # 1/V: stands in for an exponent of 0, and gives its limit


@record
class Device:
    """Time is counted in periods."""

    # What a `routine` is given. The compiler forgets the constants of a copy whose address gets out.
    origin: Self
    sign: float  # of the current
    amplitude: Vec
    Rs: Vec
    R_ahead: Vec
    R_behind: Vec
    Rth: Vec
    Tamb: Vec
    f: Vec
    x0: Vec
    p: Vec
    terms: Vec  # p where the window is summed as a series, else 0
    barrier: Vec  # Ea / kB
    binary_barrier: Vec  # the same for powers of two
    binary_barrier_at_T0: Vec
    speed: Vec  # mu0 Ron / (D^2 f)
    tau: Vec  # Rth Cth f
    # Which of layout.EFFECTS are on, each before its parameters.
    any_effect: bool
    nonlinear: bool
    forward: Vec  # the exponent of conduction in this direction
    backward: Vec
    per_forward: Vec
    per_backward: Vec
    per_sum: Vec
    shifting: bool  # with it, those two hold on the bound behind
    forward_ahead: Vec
    backward_ahead: Vec
    hopping: bool
    hop: Vec  # b_hop T0
    limited: bool
    limit: Vec
    most_terms: int
    any_power: bool
    voltage: bool
    two_sided: bool
    window_depth: float
    reduced: bool
    shape: int
    usual: bool  # whether every lane `is_usual`
    lag: bool  # whether the temperature is integrated, or follows the power at once


@inline
def _facing(inputs: Rows, rising: bool, positive: int, negative: int) -> tuple[Vec, Vec]:
    """Two rows, this direction's first."""
    return inputs[positive if rising else negative], inputs[negative if rising else positive]


@inline
def _load_effects(d: Device, inputs: Rows, effects: int, rising: bool) -> None:
    d.any_effect = effects > 0
    d.nonlinear, d.hopping = effects & layout.NONLINEAR > 0, effects & layout.HOPPING > 0
    d.limited, d.shifting = effects & layout.LIMITED > 0, effects & layout.SHIFTING > 0
    off = _facing(inputs, rising, layout.B_POS, layout.B_NEG)
    on = _facing(inputs, rising, layout.B_POS_ON, layout.B_NEG_ON)
    behind, ahead = (off, on) if rising else (on, off)
    d.forward, d.backward = behind[0] + _OHMIC, behind[1] + _OHMIC
    d.per_forward, d.per_backward = 1.0 / d.forward, 1.0 / d.backward
    d.per_sum = 1.0 / (d.forward + d.backward)
    d.forward_ahead, d.backward_ahead = ahead[0] + _OHMIC, ahead[1] + _OHMIC
    d.hop = inputs[layout.B_HOP if rising else layout.B_HOP_RESET] * inputs[layout.T0]
    d.limit = _facing(inputs, rising, layout.ICC_POS, layout.ICC_NEG)[0]


@routine
def load(d: Device, inputs: Rows, options: Options, lag: bool, rising: bool) -> None:
    d.origin, d.sign = d, 1.0 if rising else -1.0
    d.amplitude, d.Rs, d.f = inputs[layout.AMPLITUDE], inputs[layout.RS], inputs[layout.F]
    d.R_ahead, d.R_behind = _facing(inputs, rising, layout.RON, layout.ROFF)
    d.Rth, d.Tamb = inputs[layout.RTH], inputs[layout.TAMB]
    d.x0, d.p = inputs[layout.X0], inputs[layout.P]
    d.barrier = inputs[layout.EA] / layout.BOLTZMANN
    d.binary_barrier = d.barrier * (1 / math.log(2.0))
    d.binary_barrier_at_T0 = d.binary_barrier / inputs[layout.T0]
    thickness = inputs[layout.THICKNESS]
    mobility = inputs[layout.MU0 if rising else layout.MU0_RESET]
    d.speed = mobility * inputs[layout.RON] / (thickness * thickness * d.f)
    d.tau = d.Rth * inputs[layout.CTH] * d.f
    d.terms = where((abs(d.p - nearest(d.p)) > 0.0) | (d.p > _LONGEST_SERIES), 0.0, d.p)
    d.any_power = any_lane(d.terms < 1.0)
    d.most_terms = 1
    while any_lane(d.terms > d.most_terms):
        d.most_terms += 1
    d.voltage, d.two_sided, d.reduced = options.voltage, options.two_sided, options.reduced
    d.window_depth, d.shape, d.lag = options.window_depth, options.shape, lag
    _load_effects(d, inputs, options.effects, rising)
    d.usual = not any_lane(~is_usual(d))


@inline
def is_odd(d: Device) -> bool:
    """Whether one formula, odd in the level, gives the drift. Adams' method makes much of that."""
    return not d.any_effect


@inline
def feeds_back(d: Device) -> bool:
    """Whether x changes the drift other than through the window and the heat."""
    return d.voltage or d.any_effect


@inline
def omitted_lag(d: Device, duration: Vec) -> Vec:
    """The relative error of the rise, if the full model is solved without its lag."""
    return splat(0.0) if d.reduced else d.tau / duration


@inline
def is_usual(d: Device) -> Mask:
    """Where the device is the paper's: under Biolek's window with p = 2."""
    return abs(d.p - 2.0) <= (-1.0 if d.two_sided or d.any_effect else 0.0)


@inline
def as_odd(copy: Device, d: Device) -> None:
    """Restate as constants that no effect is on, so that inlined code loses their branches."""
    assign(copy, d)
    copy.any_effect = copy.nonlinear = copy.shifting = copy.hopping = copy.limited = False


@inline
def as_usual(copy: Device, d: Device, lag: bool, voltage: bool) -> None:
    """The same for all options of a usual device. That rounds differently, so it has its own tiles."""
    as_odd(copy, d)
    copy.voltage, copy.two_sided, copy.any_power = voltage, False, False
    copy.terms, copy.most_terms, copy.lag = splat(2.0), 2, lag
