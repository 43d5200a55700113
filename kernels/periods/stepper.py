"""All that a tile needs to run its periods."""

import math

from .. import model
from ..collocation.step import VOLTAGE_SHARE, Step
from ..layout import BEGIN, DURATION, END, PIECE_FIELDS, SIGN, WRAPS, Options
from ..measurement import accumulator
from ..measurement.accumulator import Meter
from ..model import Device
from ..multistep import adams
from ..multistep.adams import Lobe
from ..multistep.uniform_grid import STEPS
from ..simd.jit import inline, routine
from ..simd.records import Rows, record
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, sqrt, where
from ..state.trajectory import Flow

COLLOCATION = len(STEPS)  # in place of a grid
ROUGH_JACOBIAN = 3e-3  # a tangent tolerance that is enough to carry error bounds
FORGETFUL = 0.01  # Rth Cth f, below which a period forgets its starting rise
LEAST_TOLERANCE = 1e-13  # near the rounding error of the Arrhenius factor
# Steps that a piece's first is cut to: for its drift, which mostly begins slowly, and for its ramp.
_MOST_EFFORT, _STEPS_PER_LEVEL = 2.0, 2.0


@record
class Stepper:
    up: Device  # facing each way. What does not depend on the way is read from the first
    down: Device
    flow: Flow
    grid: int  # of the multistep method, or COLLOCATION
    lobe: Lobe
    step: Step
    meter: Meter
    pieces: Rows
    piece_count: int
    tolerance: Vec  # of one step, relative to what it changes
    tangent_tolerance: Vec  # of its Jacobian
    slack: Vec  # an error of x, over the period's travel so far, that a step may always make
    usual_travel: Vec  # that of the period before
    log_tolerance: Vec  # of the multiplier's logarithm, which limits that
    two_way: Vec  # 1 where the drive has both signs
    snapped: Vec  # 1 once a step has been too fast to do without the lag
    periods: Vec  # that have been run
    watch: int  # see `layout.Options`
    ticks: int  # the tile's work, and how much of it shows as progress
    shown: int


@inline
def field(stepper: Stepper, piece: int, which: int) -> Vec:
    return stepper.pieces[piece * PIECE_FIELDS + which]


@inline
def first_step(stepper: Stepper, piece: int) -> int:
    """The row of `pieces` that holds it."""
    return stepper.piece_count * PIECE_FIELDS + piece


@inline
def facing(stepper: Stepper, piece: int) -> Device:
    """The device, in the direction of a piece's current."""
    return stepper.up if any_lane(field(stepper, piece, SIGN) > 0.0) else stepper.down


@routine
def level_at(stepper: Stepper, piece: int, end: int) -> Vec:
    """The level at a piece's BEGIN or END."""
    return model.drive.level(stepper.up, field(stepper, piece, end))


@routine
def begin_piece(stepper: Stepper, piece: int, mask: Mask) -> None:
    """Tell the meter."""
    first = field(stepper, piece, SIGN) * level_at(stepper, piece, BEGIN)
    last = field(stepper, piece, SIGN) * level_at(stepper, piece, END)
    mask &= field(stepper, piece, DURATION) > 0.0
    accumulator.begin_piece(stepper.meter, first, last, field(stepper, piece, WRAPS), mask)


@routine
def signs(pieces: Rows, count: int) -> tuple[Mask, Mask]:
    """Where the drive is ever positive, and where negative."""
    highest = lowest = splat(0.0)
    for row in range(0, count * PIECE_FIELDS, PIECE_FIELDS):
        dose = pieces[row + DURATION] * (pieces[row + BEGIN] + pieces[row + END])
        dose *= pieces[row + SIGN]
        highest, lowest = maximum(dose, highest), minimum(dose, lowest)
    return highest > 0.0, lowest < 0.0


@routine
def load(
    stepper: Stepper, inputs: Rows, pieces: Rows, count: int, options: Options, lag: bool
) -> None:
    model.load(stepper.up, inputs, options, lag, True)
    model.load(stepper.down, inputs, options, lag, False)
    stepper.pieces = pieces
    stepper.piece_count = count
    stepper.watch = options.watch
    stepper.shown = 0
    stepper.periods = stepper.snapped = stepper.slack = stepper.usual_travel = splat(0.0)


@routine
def prepare(stepper: Stepper, grid: int, tolerance: Vec) -> None:
    """Get ready for the device that is loaded, and guess the first step of each piece."""
    stepper.grid, stepper.log_tolerance = grid, splat(math.inf)
    stepper.tolerance, stepper.tangent_tolerance = tolerance, splat(ROUGH_JACOBIAN)
    e, (rises, falls) = model.estimate(stepper.up), signs(stepper.pieces, stepper.piece_count)
    stepper.two_way, stepper.step.sharpness = where(rises & falls, 1.0, 0.0), e.sharpness
    if grid != COLLOCATION:
        adams.prepare(stepper.lobe, stepper.up, grid, splat(0.5))
        stepper.lobe.solved_to = VOLTAGE_SHARE * tolerance
        return
    stepper.step.relaxation.time_constants = stepper.step.voltage = splat(0.0)
    for piece in range(stepper.piece_count):
        change = abs(field(stepper, piece, END) - field(stepper, piece, BEGIN))
        effort = minimum(2.0 * field(stepper, piece, DURATION) * sqrt(e.switching), _MOST_EFFORT)
        effort += _STEPS_PER_LEVEL * change
        stepper.pieces[first_step(stepper, piece)] = 1.0 / maximum(effort, 0.5)
