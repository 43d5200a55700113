"""How long the next step should be. Nothing here decides whether a step stands.

The constants gave the fewest evaluations on `make bench BENCH=real` and the saturating sine.
"""

from ..simd.elementary import clip, exp, log, nearest
from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, maximum, minimum, sqrt, where
from . import lobatto
from .lobatto import LAST
from .step import ROOM_SAFETY, Step

# A new step aims below the allowed error, which follows this power of its length. That changes by
# a limited factor, since the estimate speaks only of similar steps.
_ORDER, _SAFETY, _AFTER_REJECTION, _MOST_CHANGE = 14, 0.68, 0.8, 4.0
# The next step begins where the slope changes at another pace, as all through a runaway. Its length
# follows these powers of the pace's change, and of the pace over the usual one.
_BY_QUICKENING, _BY_PACE, _USUAL_PACE = 0.6, 0.3, 5.7
_FADING, _WHEN_FADING = 0.5, 1.2  # a slope that falls to this share soon matters less
_FINEST, _WHEN_FINEST = 1e-12, 1.2  # with no tighter attempt to come, steps stay further below it
_STRETCH = 0.2  # of a step, to reach the end of its piece: less than what a rejection takes off


@routine
def change_of_length(s: Step, excess: Vec, good: Mask) -> Vec:
    """`excess` is the error over the allowed one."""
    factor, room = exp(log(excess) * (-1.0 / _ORDER)), s.reach / abs(s.u)
    early, late = lobatto.pace(s.slope, False), lobatto.pace(s.slope, True)
    quickening = log(where(s.level[0] > 0.0, late / early, 1.0))
    ahead = exp(-_BY_QUICKENING * quickening - _BY_PACE * log(late * (1 / _USUAL_PACE)))
    ahead = where((s.slack < 1.0) & (ahead > 0.0), clip(ahead, 1 / _MOST_CHANGE, _MOST_CHANGE), 1.0)
    ahead = maximum(where(s.slope[LAST] < _FADING * s.slope[0], _WHEN_FADING, 0.0), ahead)
    ahead = minimum(where(s.tolerance < _FINEST, _WHEN_FINEST, _MOST_CHANGE), ahead)
    grown = minimum(ROOM_SAFETY * room, ahead * minimum(_MOST_CHANGE, _SAFETY * factor))
    factor = where(good, grown, _AFTER_REJECTION * minimum(sqrt(room), factor))
    return maximum(factor, 1 / _MOST_CHANGE)


@inline
def fitted(proposal: Vec, rest: Vec) -> tuple[Vec, Mask]:
    """The next step, and where it is the last. The last two are equal, so that none is a sliver."""
    count = nearest(minimum(rest / proposal + (0.5 - _STRETCH), 3.0))
    return where(count < 3.0, rest / maximum(1.0, count), proposal), count < 2.0
