"""How far the model lies from the records, for many points of a space at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...quantities.parameters import HOTTEST_MEANINGFUL, Array
from ..problem.experiment import Experiment, X
from ..problem.request import Request, Values
from ..problem.scales import Scales
from ..problem.space import Space
from ..record import Record
from .scale import Scale, floors

PENALTIES = 2  # rows after each record's residuals: for a loop that stays open, and for heat
FAILED = 30.0  # the error that stands in where the model has no solution
HEAT_MARGIN = (
    0.02  # of the rise to 600 K: the penalty begins so much earlier, and ends the fit there
)
_HEAT_WEIGHT, _CLOSING_WEIGHT = 3.0, 30.0
_MOST_NUMBERS = 2**20  # samples times points, in one call of the kernel


def opening(p: Values, x: Array) -> Array:
    """How far a loop ends from its start: the changes of x and of ln(R), added."""
    start, end = (p["Roff"] + (p["Ron"] - p["Roff"]) * x[k] for k in (0, -1))
    return np.asarray(x[-1] - x[0] + np.log(start / end))


@dataclass(frozen=True)
class Misfit:
    """Each record counts alike. The cost is the sum of the squares of their errors."""

    request: Request
    scales: Scales
    experiments: list[Experiment]
    measures: list[Scale]
    closing: float  # the weight of `opening`
    tolerance: float = 1e-6  # of a step of the solver

    @classmethod
    def of(
        cls, records: list[Record], polarity: int, request: Request, most: int | None = None
    ) -> "Misfit":
        """With `most`, on about so many samples of each record."""
        experiments = [
            Experiment(r.thinned(most) if most else r, polarity, request) for r in records
        ]
        measures = []
        for whole, e in zip(records, experiments, strict=True):
            floor = floors(whole, request.voltage, e.record.t[e.record.seen])
            measures.append(Scale.of(e.measured, floor if request.logarithmic else None, e.record))
        closing = _CLOSING_WEIGHT * request.repeating
        return cls(request, Scales(records, polarity), experiments, measures, closing)

    @cached_property
    def space(self) -> Space:
        return Space(self.request, self.scales, len(self.fitted_starts))

    @cached_property
    def fitted_starts(self) -> list[int]:
        return [k for k, e in enumerate(self.experiments) if "x0" not in e.conditions]

    @cached_property
    def rows(self) -> list[slice]:
        """Where each record's residuals and penalties lie, among all."""
        ends = np.cumsum([0, *(len(e.measured) + PENALTIES for e in self.experiments)])
        return [slice(ends[k], ends[k + 1]) for k in range(len(self.experiments))]

    @property
    def polarity(self) -> int:
        return self.experiments[0].polarity

    @property
    def batch(self) -> int:
        """How many points to work on at once, so that their signals stay small."""
        return max(16, _MOST_NUMBERS // int(self.rows[-1].stop))

    def asking(self, request: Request) -> "Misfit":
        """The same records, with other parameters free."""
        return replace(self, request=replace(request, lag=self.request.lag))

    def parameters(self, points: Array) -> list[Values]:
        shared, starts = self.space.values(points)
        x0 = dict(zip(self.fitted_starts, starts, strict=True))
        return [
            e.parameters(shared | {"x0": x0.get(k, 0.0)}) for k, e in enumerate(self.experiments)
        ]

    def responses(self, point: Array) -> list[Array]:
        pairs = zip(self.experiments, self.parameters(point), strict=True)
        return [e.response(e.signals(p, 1, self.tolerance), p)[:, 0] for e, p in pairs]

    def _heat(self, experiment: Experiment, signals: Array, p: Values) -> Array | float:
        room = (HOTTEST_MEANINGFUL - p["Tamb"]) * (1 - HEAT_MARGIN)
        if not self.request.holds_heat or np.any(room <= 0):
            return 0.0
        return _HEAT_WEIGHT * np.log(np.maximum(1.0, experiment.peak_rise(signals, p) / room))

    def too_hot(self, residuals: Array) -> np.ndarray:
        """Which points pass 600 K, if the fit is held below that."""
        heat = residuals[[rows.stop - 1 for rows in self.rows]]
        return np.asarray((heat > _HEAT_WEIGHT * HEAT_MARGIN).any(axis=0))

    def by_record(self, points: Array) -> Iterator[Array]:
        """The residuals and then the penalties of each record, as (row, point)."""
        size, each_p = points.shape[1], self.parameters(points)
        for experiment, scale, p in zip(self.experiments, self.measures, each_p, strict=True):
            signals = experiment.signals(p, size, self.tolerance)
            rows = np.empty((len(scale.target) + PENALTIES, size))
            rows[:-PENALTIES] = scale.residuals(experiment.response(signals, p))
            rows[-2] = self.closing * opening(p, signals[:, X]) if self.closing else 0.0
            rows[-1] = self._heat(experiment, signals, p)
            rows[:, ~(np.einsum("sp,sp->p", rows, rows) < 1e200)] = FAILED / len(rows) ** 0.5
            yield rows

    def residuals(self, points: Array) -> Array:
        return np.concatenate(list(self.by_record(points)))

    def batches(self, points: Array) -> list[Array]:
        return np.array_split(points, -(-points.shape[1] // self.batch), axis=1)

    def costs(self, points: Array) -> Array:
        residuals = map(self.residuals, self.batches(points))
        return np.concatenate([np.einsum("sp,sp->p", r, r) for r in residuals])

    def linearised(self, points: Array) -> Iterator[tuple[Array, Array, list[int]]]:
        """For each record: the residuals (point, row), their forward differences (point, row, column),
        and the coordinates that those columns belong to. A start moves only its own record."""
        shared, count = len(self.space.names), points.shape[1]
        difference = float(np.clip(10 * self.tolerance, 1e-5, 3e-3))
        steps = np.where(points.T + difference > self.space.high, -difference, difference)
        moved = np.repeat(points[:, :, None], shared + 2, axis=2)
        moved[range(shared), :, range(shared)] += steps.T[:shared]
        moved[shared:, :, shared] += steps.T[shared:]
        for k, flat in enumerate(self.by_record(moved.reshape(len(points), count * (shared + 2)))):
            rows = flat.reshape(len(flat), count, -1).transpose(1, 0, 2)
            own = [shared + self.fitted_starts.index(k)] if k in self.fitted_starts else []
            columns = [*range(shared), *own]
            failed = rows[:, :1] == FAILED / len(flat) ** 0.5
            per_step = ~(failed[:, :, : len(columns)] | failed[:, :, -1:]) / steps[:, None, columns]
            yield rows[:, :, -1], (rows[:, :, : len(columns)] - rows[:, :, -1:]) * per_step, columns


@dataclass(frozen=True)
class Optimum:
    misfit: Misfit
    point: Array
    cost: float

    @property
    def values(self) -> Values:
        return self.misfit.space.values(self.point)[0]

    def within(self, other: Misfit) -> Array:
        """The nearest device in another space. Starts that are new there take the mean."""
        values, starts = self.misfit.space.values(self.point)
        if len(starts) != len(other.fitted_starts):
            starts = np.full(len(other.fitted_starts), starts.mean() if len(starts) else 0.1)
        return other.space.points(values, starts)


def by_cost(*groups: Iterable[Optimum]) -> list[Optimum]:
    """All of them, best first."""
    return sorted((found for group in groups for found in group), key=lambda found: found.cost)
