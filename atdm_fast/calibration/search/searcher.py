"""Searches one set of records for each variant of the model that a fit compares."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..measure.misfit import Misfit, Optimum, by_cost
from ..problem.request import Request
from ..record import Record
from . import minima
from .descent import descend

_RECORDS, _SAMPLES = 6, 250  # on so few, the wide search runs
_ROUGH = 3e-4  # the solver's tolerance there
_LOOSE_CLOSING = 1.0  # a firm one would wall the search in
_HOPEFUL = 1.5  # times the best cost, within which the other polarity is searched further
_WRONG = 10.0  # times the best cost, beyond which it is ruled out
_CARRIED, _FINALISTS = 8, 6
_LAST = 150, 1e-6  # the most steps of a last descent, and the least gain of one


class Searcher:
    def __init__(self, records: list[Record], request: Request, rng: np.random.Generator) -> None:
        some = np.unique(np.linspace(0, len(records) - 1, _RECORDS).round().astype(int))
        self._some = some.tolist()
        few, quick = [records[k] for k in some], replace(request, lag=False)
        self._rng, self._signs, self._tolerance = rng, [1, -1], 0.0
        self._whole = {sign: Misfit.of(records, sign, request) for sign in (1, -1)}
        self._rough = {
            sign: replace(
                Misfit.of(few, sign, quick, _SAMPLES),
                closing=_LOOSE_CLOSING * request.repeating,
                tolerance=_ROUGH,
            )
            for sign in (1, -1)
        }

    def raise_floors(self, factors: list[float], best: Optimum) -> None:
        """From now on. Each record gets the weight at which the best fit keeps its error."""
        parts = zip(best.misfit.measures, factors, best.misfit.responses(best.point), strict=True)
        changes = [
            (k, s.error(fit) / (s.raised(k).error(fit) or 1.0) or 1.0) for s, k, fit in parts
        ]
        for misfits, places in (self._whole, range(len(factors))), (self._rough, self._some):
            for sign, misfit in misfits.items():
                pairs = zip(misfit.measures, places, strict=True)
                misfits[sign] = replace(misfit, measures=[s.raised(*changes[k]) for s, k in pairs])

    def again(self, request: Request, known: list[Optimum]) -> list[Optimum]:
        """Minima of the thinned records after a change of scale, which can split one in two."""
        found: list[Optimum] = []
        for sign in self._signs:
            misfit = self._rough[sign].asking(request)
            own = self._from(misfit, known)
            own += minima.wide(misfit, 2, self._rng) if sign == known[0].misfit.polarity else []
            found += minima.distinct(own)
        return by_cost(found)

    def _from(self, misfit: Misfit, known: list[Optimum]) -> list[Optimum]:
        own = [o for o in known if o.misfit.polarity == misfit.polarity][:_CARRIED]
        return minima.descents(misfit, [o.within(misfit) for o in own]) if own else []

    def roughly(
        self, request: Request, known: list[Optimum], islands: int, rounds: int, both: bool = False
    ) -> list[Optimum]:
        """Minima of the thinned records, best first, for the best known polarity or for `both`.

        It begins at those `known` from other variants. `islands` and `rounds` of hops set its effort.
        """
        signs = self._signs if both else [known[0].misfit.polarity]
        misfits = [self._rough[sign].asking(request) for sign in signs]
        found = [self._from(m, known) for m in misfits]
        if islands and not any(own and minima.is_settled(own[0]) for own in found):
            found = [
                own + minima.wide(m, 2, self._rng) for own, m in zip(found, misfits, strict=True)
            ]
        found = [minima.distinct(own) for own in found if own]
        best = min(own[0].cost for own in found)
        if not known:
            # Further effects can imitate the other polarity, so the plainest model rules it out.
            self._signs = [own[0].misfit.polarity for own in found if own[0].cost <= _WRONG * best]
        for k, own in enumerate(found):
            if own[0].cost <= _HOPEFUL * best:
                effort = 1 if own[0].cost == best else 2
                if islands > 2 and not minima.is_settled(own[0]):
                    own = own + minima.wide(own[0].misfit, (islands - 2) // effort, self._rng)
                found[k] = minima.hopped(own, rounds // effort, self._rng)
        return by_cost(*found)

    def exactly(
        self,
        request: Request,
        rough: list[Optimum],
        count: int = _FINALISTS,
        also: Sequence[Optimum] = (),
    ) -> list[Optimum]:
        """Minima of the whole records, best first, from the first `count` of each hopeful polarity."""
        found: list[Optimum] = []
        # One tolerance for all variants, and no tighter than it need be: abrupt switches fail there.
        self._tolerance = self._tolerance or float(np.clip(1e-3 * rough[0].cost ** 0.5, 1e-6, 5e-5))
        hopeful = [o for o in rough if o.cost <= _HOPEFUL * rough[0].cost + 1e-10]
        for sign, whole in self._whole.items():
            own = [o for o in hopeful if o.misfit.polarity == sign][:count]
            own += [o for o in also if o.misfit.polarity == sign]
            misfit = replace(whole.asking(request), tolerance=self._tolerance)
            found += descend(misfit, [o.within(misfit) for o in own], *_LAST)
        return minima.distinct(found)
