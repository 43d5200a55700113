"""The minima of one misfit: scattered points, evolutions and hops, each followed by descents."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from ...quantities.parameters import Array
from ..measure.misfit import Misfit, Optimum, by_cost
from ..measure.scale import scatter
from ..problem.guesses import likely
from .descent import descend
from .threads import each

_SCATTERED, _DESCENTS = 1024, 8  # for each island
_POPULATION, _GENERATIONS = 64, 30
_ROUGHEST = 3e-3  # the solver's tolerance for scattered points
_SHORT, _LONG = (12, 3e-3), (50, 1e-4)  # the most steps of a descent, and the least gain of one
_PARENTS, _HOPS, _BROOD, _REDRAWN, _SHAKE = 6, 16, 16, 0.3, 0.1
_PATIENCE = 3  # rounds of hops without a gain
_SETTLED = 1.2  # times the noise's cost: a fit so good has no better rival


def distinct(minima: Iterable[Optimum]) -> list[Optimum]:
    """Best first, and once only those that were reached twice."""
    kept: list[Optimum] = []
    for found in by_cost(minima):
        like = [o for o in kept if found.cost < 1.002 * o.cost and o.misfit is found.misfit]
        # A valley's floor is one minimum, but two that only cost the same have a ridge between them.
        halfway = [(found.point + o.point) / 2 for o in like]
        if not like or found.misfit.costs(np.array(halfway).T).min() > 1.004 * found.cost:
            kept.append(found)
    return kept


def is_settled(best: Optimum) -> bool:
    """Whether the scatter of the residuals explains all of the cost."""
    residuals = best.misfit.by_record(best.point[:, None])
    noise = sum(len(rows) * np.mean(np.diff(rows[:, 0], 2) ** 2) / 6 for rows in residuals)
    plain = sum(
        scatter(s.measured) ** 2 * np.sum(s.slope(s.measured) ** 2) for s in best.misfit.measures
    )
    return bool(best.cost < _SETTLED * min(noise, 2 * plain) + 1e-12)


def descents(misfit: Misfit, starts: list[Array]) -> list[Optimum]:
    """Short ones from all starts, and longer ones from the best quarter."""
    found = distinct(descend(misfit, starts, *_SHORT))
    count = -(-len(starts) // 4)
    return distinct(descend(misfit, [o.point for o in found[:count]], *_LONG) + found[count:])


def _island(misfit: Misfit, rng: np.random.Generator) -> list[Array]:
    """The best of scattered points, and the champion of an evolution from them."""
    space, quick = misfit.space, replace(misfit, tolerance=_ROUGHEST)
    count = len(space.names) + bool(misfit.fitted_starts)
    if not count:
        return [np.zeros(0)]

    def costs(unit: Array) -> Array:
        return quick.costs(likely(space, unit))

    scattered = qmc.Sobol(count, seed=rng).random(_SCATTERED)
    ranked = scattered[costs(scattered.T).argsort()]
    evolved = differential_evolution(
        costs,
        [(0, 1)] * count,
        init=ranked[:_POPULATION],
        maxiter=min(_GENERATIONS, 3 * count),
        seed=rng,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return list(likely(space, np.transpose([*ranked[: _DESCENTS - 1], evolved.x])).T)


def wide(misfit: Misfit, islands: int, rng: np.random.Generator) -> list[Optimum]:
    starts = each(lambda stream: _island(misfit, stream), rng.spawn(islands))
    return descents(misfit, [start for island in starts for start in island])


def _hop(parent: Optimum, rng: np.random.Generator) -> Array:
    """A start near a minimum, with a few coordinates drawn anew. Abrupt loops have many minima."""
    space = parent.misfit.space
    others = likely(space, rng.random((len(space.names) + 1, _BROOD)))
    children = np.where(rng.random((len(others), 1)) < _REDRAWN, others, parent.point[:, None])
    children = space.inside(children + _SHAKE * rng.normal(size=children.shape))
    return np.asarray(children[:, parent.misfit.costs(children).argmin()])


def hopped(minima: list[Optimum], rounds: int, rng: np.random.Generator) -> list[Optimum]:
    """These minima of one misfit, and what hops from the best of them find."""
    found, idle = distinct(minima), 0
    for _ in range(rounds if len(found[0].point) else 0):
        if idle == _PATIENCE or is_settled(before := found[0]):
            break
        parents = [
            (found[k % min(len(found), _PARENTS)], s) for k, s in enumerate(rng.spawn(_HOPS))
        ]
        starts = each(lambda parent: _hop(*parent), parents)
        found = distinct(found[: 4 * _PARENTS] + descents(before.misfit, starts))
        idle = 0 if found[0].cost < 0.99 * before.cost else idle + 1
    return found
