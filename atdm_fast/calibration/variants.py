"""Which variant of the model the data call for, and how those without heating compare."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .measure.misfit import Optimum, by_cost
from .problem.request import Request
from .record import Record
from .search.searcher import Searcher
from .uncertainty.noise import Noise

STAGES = 3
_PRICE = 9.2  # of an effect, in -2 ln(likelihood): chance pays it one time in a hundred
_LEAST_GAIN = 0.12  # of the cost, which is its price in a model that misses the data anyway
_HIGH_KNEE = 8.0  # times the floor: the errors in proportion are then below 4 %
_NO_RISE = 1e-6  # K


@dataclass(frozen=True)
class Choice:
    """Of the optional effects."""

    kept: tuple[str, ...]
    without: dict[str, Optimum]  # for each of those, the best fit that lacks it
    close: list[Optimum]  # the best fits of other choices that could as well have been made


@dataclass(frozen=True)
class Variants:
    choice: Choice
    minima: list[Optimum]  # of that, best first
    at_Ea0: Optimum | None  # None where the fit itself is so
    unheated: Optimum


def _other_way(minima: list[Optimum]) -> list[Optimum]:
    return [o for o in minima if o.misfit.polarity != minima[0].misfit.polarity][:2]


def _weighed_by_noise(searcher: Searcher, request: Request, rough: list[Optimum]) -> list[Optimum]:
    """The logarithm suits errors in proportion to the signal. Where the model leaves only a constant
    noise, it would waste the precision of the large currents, so the floor rises to that noise's knee."""
    if not request.logarithmic:
        return rough
    noise = Noise.around(searcher.exactly(request, rough, 1)[0])
    if not (noise.explains and noise.knees.max() > _HIGH_KNEE):
        return rough
    searcher.raise_floors([k if k > _HIGH_KNEE else 1.0 for k in noise.knees], noise.best)
    return searcher.again(request, rough)


def _effects(
    searcher: Searcher, request: Request, done: Callable[[], None]
) -> tuple[Choice, list[Optimum]]:
    """The effects to keep, and the rough minima with them."""
    every = tuple(request.optional)
    plain = searcher.roughly(
        request, [], islands=2 if every else 6, rounds=2 if every else 8, both=True
    )
    done()
    full = searcher.roughly(request.freeing(every), plain, 6, 8, both=True) if every else plain
    full = _weighed_by_noise(searcher, request.freeing(every), full)
    if not every:
        return Choice((), {}, []), full
    rough, known = {every: full}, [*full[:4], *plain[:4], *_other_way(full), *_other_way(plain)]
    for count in reversed(range(len(every))):
        for some in combinations(every, count):
            rough[some] = searcher.roughly(
                request.freeing(some), known, islands=0, rounds=2, both=True
            )
    best = {
        some: searcher.exactly(request.freeing(some), found, 2)[0] for some, found in rough.items()
    }
    noise = Noise.around(by_cost(best.values())[0])
    price = _PRICE * noise.typical if noise.explains else _LEAST_GAIN * noise.best.cost
    scores = {some: found.cost + price * len(some) for some, found in best.items()}
    kept = min(scores, key=scores.__getitem__)
    close = [best[some] for some in best if 0 < scores[some] - scores[kept] < price / 2]
    found = rough[kept]
    if kept != every:
        found = searcher.roughly(request.freeing(kept), found, islands=2, rounds=4)
        found = by_cost(found, _other_way(rough[kept]))
    without = {effect: best[tuple(e for e in kept if e != effect)] for effect in kept}
    return Choice(kept, without, close), found


def compare(
    records: list[Record], request: Request, rng: np.random.Generator, done: Callable[[], None]
) -> Variants:
    searcher = Searcher(records, request, rng)
    choice, rough = _effects(searcher, request, done)
    done()
    request = request.freeing(choice.kept)

    def held(**values: float) -> Optimum:
        found = searcher.roughly(request.fixing(**values), rough, islands=2, rounds=1)
        return searcher.exactly(request.fixing(**values), found, 2)[0]

    unheated = held(Rth=_NO_RISE / rough[0].misfit.scales.power)
    at_Ea0 = None if request.fixed.get("Ea") == 0.0 else held(Ea=0.0)
    minima = searcher.exactly(request, rough, also=[unheated])
    done()
    return Variants(choice, minima, at_Ea0, unheated)
