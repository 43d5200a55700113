"""What the rows and codes of the kernels' arrays mean. Importing this does not load Numba."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BOLTZMANN = 8.617333262e-5  # eV/K

# Rows of a tile's inputs. `amplitude` is I0 or V0, and `periods` the count, which may vary too.
INPUTS = (
    "amplitude", "Rs", "f", "Tamb", "Ea", "Rth", "Cth", "Ron", "Roff", "D", "mu0", "T0", "p", "x0",
    "b_pos", "b_neg", "b_hop", "Icc_pos", "Icc_neg", "b_pos_on", "b_neg_on", "mu0_reset",
    "b_hop_reset", "periods",
)  # fmt: skip
(
    AMPLITUDE, RS, F, TAMB, EA, RTH, CTH, RON, ROFF, THICKNESS, MU0, T0, P, X0,
    B_POS, B_NEG, B_HOP, ICC_POS, ICC_NEG, B_POS_ON, B_NEG_ON, MU0_RESET, B_HOP_RESET, PERIODS,
) = range(len(INPUTS))  # fmt: skip

# The effects that the paper lacks, each with the rows that turn it on. `Options.effects` has a bit
# for each, and a `Device` a flag of its name. One that is off costs a tile one branch.
EFFECTS = {
    "nonlinear": ("b_pos", "b_neg", "b_pos_on", "b_neg_on"),
    "shifting": ("b_pos_on", "b_neg_on"),
    "hopping": ("b_hop", "b_hop_reset"),
    "limited": ("Icc_pos", "Icc_neg"),
}
NONLINEAR, SHIFTING, HOPPING, LIMITED = (2**k for k in range(len(EFFECTS)))

# Rows of the output array. The starts are the state at the start of the reported period. `way`
# tells how the last attempt was solved.
OUTPUTS = (
    "delta_x", "x_min", "x_max", "x_mean", "delta_T_max", "T_max", "P_max", "loop_area",
    "lobe_area", "energy", "epsilon", "net_drift", "floquet", "settling_time", "error", "status",
    "x_start", "delta_T_start", "start_logit", "retry", "way",
)  # fmt: skip
(
    DELTA_X, X_MIN, X_MAX, X_MEAN, DELTA_T_MAX, T_MAX, P_MAX, LOOP_AREA,
    LOBE_AREA, ENERGY, EPSILON, NET_DRIFT, FLOQUET, SETTLING_TIME, ERROR, STATUS,
    X_START, START_RISE, START_LOGIT, RETRY, WAY,
) = range(len(OUTPUTS))  # fmt: skip

# In the row RETRY: what can help a point that is not ok.
TIGHTER, WITHOUT_SHORT_CUT, WITH_LAG, NOTHING = range(4)

# With x frozen: a period's drift without the window under each sign of the current, and its peak rise.
FROZEN = ("positive", "negative", "rise")

# Rows of a sampled trajectory. T_peak is about the highest T since the sample before.
SAMPLES = ("x", "T", "i", "v", "P", "error", "T_peak")

# A period is a table of smooth pieces of one sign: (piece, field, point), with one column where
# all points share it. Over a piece, whose DURATION is a fraction of the period, the shape's
# argument runs evenly from BEGIN to END. WRAPS is 1 in a lobe that spans the period's ends.
PIECE_FIELDS = 5
SIGN, DURATION, BEGIN, END, WRAPS = range(PIECE_FIELDS)
ROWS_PER_PIECE = PIECE_FIELDS + 1  # a tile keeps each piece's best first step after all the fields

# The drive's magnitude at argument s: s itself, sin(pi s), or tanh(SQUARENESS sin(pi s)).
LINEAR, SINE, SQUARE = range(3)
SQUARENESS = 20.0

RECORD_FROM = 200  # pieces, beyond which they are a record's samples, and each takes one step
LOOSEST_RTOL = 1e-4  # that is aimed at: looser saves little, and would cost epsilon its accuracy
SETTLED = 0  # in place of a count of periods

# The int64 cells of a watch: whether to stop, and the work done so far.
STOP_CELL, DONE_CELL = range(2)
TICKS = 2**20  # of work, in one point


class Status(IntEnum):
    """Stored in every result: never renumber."""

    OK = 0
    PENDING = 1
    TOLERANCE_NOT_MET = 2
    NOT_SETTLED = 3
    FAILED = 4
    UNREACHABLE = 5
    UNCHECKED = 6
    # Only a search for a target gives these.
    NO_CROSSING = 7
    JUMP = 8
    SEVERAL_CROSSINGS = 9


class Route(IntEnum):
    """The ways to the reported period. routes.py says which point takes which."""

    MARCH = 0
    IDENTITY = 1
    INTERPOLATION = 2
    SKIPS = 3
    BRACKET = 4
    TRANSIENT = 5
    FORGETTING = 6
    TRAIN = 7


WAY_MULTISTEP, WAY_LAG, WAY_PERIOD = 8, 16, 32  # what these add to the route, in the row WAY


class Inputs(NamedTuple):
    """The points of a call. Only the INPUTS that vary have a row in `values`."""

    shared: NDArray[np.float64]  # one value for each of INPUTS
    varying: NDArray[np.intp]  # which of INPUTS each row of `values` is
    values: NDArray[np.float64]
    table: NDArray[np.float64]  # the waveform's pieces


class Options(NamedTuple):
    """What all points of a call share."""

    voltage: bool
    two_sided: bool  # these two describe the window
    window_depth: float
    reduced: bool
    shape: int
    symmetric: bool  # the second half-period mirrors the first, and each mirrors itself
    periods: int
    steps: int
    rtol: float
    plain: bool  # whether to take no short cut, as a check on them
    watch: int  # the address of the watch's cells
    triangle: bool = False  # whether the straight pieces are the four of a triangle wave
    effects: int = 0
