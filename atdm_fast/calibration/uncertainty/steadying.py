"""Among equally good fits, a central one that another solver can reproduce.

An optimiser follows a flat valley to its very end, such as Ea = 2 eV. It also gains a little by
catching an abrupt switch halfway at one sample. That sample's value then hangs on the last digits
of the parameters, and means nothing.
"""

from dataclasses import replace

import numpy as np

from ...quantities.parameters import Array
from ..measure.misfit import Misfit, Optimum
from ..search.descent import Disturbance, descend
from .noise import Noise

_PULLS = 1.0, 0.3, 0.1  # to the middle of the draws, for each of their standard deviations
_NUDGE = 1e-4  # of each parameter's coordinate
_MOST_MOVED, _MOST_BENT = 5e-3, 1e-5  # of the loops under that nudge, as the error is counted
_JITTERS = np.geomspace(1e-4, 3e-2, 256)
_MOST_LOSS, _MOST_SHARE = 0.5, 0.03  # of -2 ln(likelihood) and of the cost, for each of the two


def _bearable(best: Optimum, noise: Noise) -> float:
    return best.cost + min(_MOST_LOSS * noise.typical, _MOST_SHARE * best.cost)


def centred(best: Optimum, noise: Noise, draws: Array) -> Optimum:
    misfit, middle = best.misfit, np.median(draws, axis=1)
    pull = noise.typical**0.5 / (draws.std(axis=1) + 1e-9)
    # Only along valleys: a value that the data hold is not moved.
    pull *= draws.std(axis=1) > 0.1
    calm = np.zeros(misfit.rows[-1].stop)
    pulled = [Disturbance(calm, middle, strength * pull) for strength in _PULLS]
    found = descend(misfit, [best.point] * len(pulled), 40, 1e-4, pulled)
    return next((o for o in found if o.cost < _bearable(best, noise)), best)


def _are_steady(misfit: Misfit, points: Array) -> np.ndarray:
    here = misfit.residuals(points)
    nudges = [_NUDGE * way * (np.arange(len(points)) < len(misfit.space.names)) for way in (-1, 1)]
    changes = [misfit.residuals(points + nudge[:, None]) - here for nudge in nudges]
    # A smooth loop changes by as much one way as the other.
    bent, moved = np.linalg.norm(sum(changes), axis=0), np.linalg.norm(changes[0], axis=0)
    return np.asarray((bent < _MOST_BENT) & (moved < _MOST_MOVED) & ~misfit.too_hot(here))


def steadied(best: Optimum, noise: Noise, rng: np.random.Generator) -> Optimum:
    misfit = replace(best.misfit, closing=0.0)
    if _are_steady(misfit, best.point[:, None])[0]:
        return best
    shifts = _JITTERS * rng.normal(size=(len(best.point), len(_JITTERS)))
    points = misfit.space.inside(best.point[:, None] + shifts)
    steady = np.concatenate([_are_steady(misfit, part) for part in misfit.batches(points)])
    costs = np.where(steady, best.misfit.costs(points), np.inf)
    if not costs.min() < _bearable(best, noise):
        return best
    return Optimum(best.misfit, points[:, costs.argmin()], float(costs.min()))
