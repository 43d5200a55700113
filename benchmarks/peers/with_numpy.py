"""The paper's step in vectorised NumPy: in place, in the cache, with one exponential a step."""

import numpy as np

from ..workload import PERIODS, Points, dimensionless

STEPS = 2500


def solve(p: Points) -> np.ndarray:
    heat, drift, barrier, Tamb, cooling = dimensionless(p)
    wave = np.sin(2 * np.pi * np.arange(STEPS + 1) / STEPS).tolist()
    kept, offset = np.exp(-cooling / STEPS), barrier / 293 + np.log(drift / STEPS)
    heat_at_0, heat_slope = 16e3 * heat, -15900 * heat
    x, T, speed = np.full(len(heat), 0.3), Tamb.copy(), np.exp(offset - barrier / Tamb)
    first, second, held = np.empty((3, len(heat)))

    def slope(x: np.ndarray, level: float, out: np.ndarray) -> None:
        np.subtract(x, level <= 0, out=out)
        out *= out
        out *= out
        np.subtract(1, out, out=out)
        out *= speed
        out *= level

    for period in range(PERIODS):
        lowest, highest = x.copy(), x.copy()
        for n in range(STEPS):
            slope(x, wave[n], first)
            np.multiply(heat_slope, x, out=held)
            held += heat_at_0
            held *= wave[n] ** 2
            held += Tamb
            T -= held
            T *= kept
            T += held
            np.exp(np.subtract(offset, np.divide(barrier, T, out=speed), out=speed), out=speed)
            slope(np.add(x, first, out=second), wave[n + 1], second)
            first += second
            first *= 0.5
            x += first
            if period == PERIODS - 1:
                np.minimum(lowest, x, out=lowest)
                np.maximum(highest, x, out=highest)
    return np.asarray(highest - lowest)
