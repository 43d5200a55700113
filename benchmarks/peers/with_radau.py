"""SciPy's Radau on the full model, with the paper's settings."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from ..workload import PERIODS, Points, dimensionless


def _slopes(
    t: float, y: np.ndarray, heat: float, drift: float, barrier: float, Tamb: float, cooling: float
) -> list[float]:
    (x, T), wave = y.tolist(), math.sin(2 * math.pi * t)
    mobility = math.exp(barrier / 293 - barrier / max(T, 1.0))
    return [
        drift * wave * mobility * (1 - (x - (wave <= 0)) ** 4),
        (heat * wave * wave * (16e3 - 15900 * x) + Tamb - T) * cooling,
    ]


def solve(p: Points) -> np.ndarray:
    zeros = PERIODS - np.array([1, 0.5, 0])
    runs = [
        solve_ivp(
            _slopes,
            (0, PERIODS),
            [0.3, values[3]],
            "Radau",
            zeros,
            args=values,
            rtol=1e-6,
            atol=1e-9,
        )
        for values in dimensionless(p).T.tolist()
    ]
    return np.array([np.ptp(run.y[0]) for run in runs])
