"""Takes a tile through the pieces of a waveform, by collocation or by the multistep method."""

from ..layout import BEGIN, DURATION, END, SIGN
from ..measurement import accumulator
from ..multistep import adams, half_period, half_period_outputs, piece_tables
from ..multistep.step_count import RAMP_SHARE
from ..multistep.uniform_grid import STEPS
from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, any_lane, where
from ..state import trajectory as flows
from ..state.trajectory import Move
from . import collocated_piece
from .stepper import COLLOCATION, Stepper, begin_piece, facing, field

_LONGEST_RUN = 8  # pieces, each of which is looked at in every step


@inline
def _cross_evenly(stepper: Stepper, piece: int, active: Mask, measure: bool) -> None:
    d, flow, lobe, move = facing(stepper, piece), stepper.flow, stepper.lobe, Move()
    kind = piece_tables.kind_of(d, piece)
    if measure:
        begin_piece(stepper, piece, active)
    if kind == piece_tables.STRAIGHT:
        active = collocated_piece.unless_at_rest(stepper, piece, active, measure)
        if not any_lane(active):
            return
        begin, end, grid = field(stepper, piece, BEGIN), field(stepper, piece, END), stepper.grid
        fewest = STEPS[grid] * (RAMP_SHARE if any_lane(active & (abs(end - begin) > 0.0)) else 1.0)
        while grid and STEPS[grid - 1] >= fewest:
            grid -= 1
        adams.prepare(lobe, d, grid, field(stepper, piece, DURATION))
        lobe.base, lobe.gain = begin, end - begin
    half_period.cross(move, d, lobe, flow.now, kind)
    if measure:
        half_period_outputs.of_lobe(stepper.meter, d, lobe, move)
    if d.two_sided:
        stepper.meter.reading.x_per_coordinate = half_period.to_logit(move, d, lobe)
    flows.accept(flow, move, active)
    if measure:
        accumulator.accept(stepper.meter, d, flow, active)


@inline
def _run_end(stepper: Stepper, first: int) -> int:
    """Collocation takes several pieces of one sign at once, so that no lane waits between them."""
    end, sign = first + 1, field(stepper, first, SIGN)
    limit = min(stepper.piece_count, first + (_LONGEST_RUN if stepper.grid == COLLOCATION else 1))
    while end < limit and any_lane(field(stepper, end, SIGN) * sign > 0.0):
        end += 1
    return end


@routine
def period(stepper: Stepper, z: Vec, rise: Vec, active: Mask, measure: bool) -> None:
    """Run one period from the given state, leaving the result in the flow and the meter."""
    flows.start(stepper.flow, stepper.up, z, rise)
    stepper.periods += where(active, 1.0, 0.0)
    end = 0
    while end < stepper.piece_count:
        first, end = end, _run_end(stepper, end)
        if stepper.grid == COLLOCATION:
            collocated_piece.cross(stepper, first, end, active, measure)
        else:
            _cross_evenly(stepper, first, active, measure)
        if measure:
            accumulator.end_piece(stepper.meter, stepper.flow)
    stepper.usual_travel = where(active, stepper.flow.travel, stepper.usual_travel)
