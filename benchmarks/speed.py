"""Points a second in memory: beside the peers, and for each kind of work."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

import atdm_fast as atdm
from atdm_fast.printing import print_table

from .peers import with_heyoka, with_numpy, with_radau
from .workload import FREQUENCY, PERIODS, Engine, Points, points, rate, timed

WORST_ERROR = 1e-5
CHECKED = 2**14  # points on which tuned peers are timed, and every engine's error is measured


class Race:
    """Errors are measured against heyoka at a tolerance of 1e-14, so not against ourselves."""

    def __init__(self, lag: bool) -> None:
        self.lag, self.rows = lag, list[tuple[str, float, float]]()
        self.exact = with_heyoka.engine(1e-14, 8, lag)(points(CHECKED, lag))

    def error(self, found: np.ndarray) -> float:
        return float(abs(found[:CHECKED] / self.exact[: len(found)] - 1).max())

    def measure(
        self, name: str, engine: Engine, count: int, repeats: int = 3
    ) -> tuple[str, float, float]:
        seconds, found = timed(partial(engine, points(count, self.lag)), repeats)
        return name, count / seconds, self.error(found)

    def add(self, name: str, engine: Engine, count: int, repeats: int = 3) -> None:
        self.rows.append(self.measure(name, engine, count, repeats))

    def add_tuned(
        self, name: str, make: Callable[[float, int], Engine], widths: tuple[int, ...]
    ) -> None:
        """At the loosest tolerance that keeps the worst error, and the best batch width."""
        for tolerance in 10.0 ** -np.arange(4, 13):
            if self.error(make(tolerance, widths[1])(points(CHECKED, self.lag))) <= WORST_ERROR:
                break
        tried = [
            self.measure(
                f"{name}, tolerance {tolerance:.0e}, batches of {w}", make(tolerance, w), CHECKED, 2
            )
            for w in widths
        ]
        self.rows.append(max(tried, key=lambda row: row[1]))

    def print(self) -> None:
        rows = [
            (name, f"{speed:,.{speed < 100:d}f}", f"{error:.1e}", f"{self.rows[0][1] / speed:,.1f}")
            for name, speed, error in self.rows
        ]
        print_table([("engine", "points/s", "worst error", "ours is, times"), *rows], "  ")


def ours(**options: Any) -> Engine:
    def solve(p: Points) -> np.ndarray:
        return atdm.simulate(f=FREQUENCY, periods=PERIODS, **p, **options).delta_x.values

    solve(points(32))  # loads the kernels
    return solve


def peers() -> None:
    """random points in the paper's Sobol ranges, 30 periods, one core"""
    from .peers import with_diffrax

    race = Race(lag=False)
    race.add("atdm-fast, default", ours(), 2**19, 5)
    race.add_tuned("heyoka", partial(with_heyoka.engine, lag=False), (8, 16, 32))
    race.add("atdm-fast, the paper's step", ours(method="trapezoid"), 8192)
    race.add("NumPy, the paper's step", with_numpy.solve, 8192, 2)
    race.add_tuned("diffrax Tsit5", with_diffrax.engine, (64, 256, 1024))
    race.add("SciPy Radau, the paper's settings", with_radau.solve, 16, 1)
    race.print()
    print(
        f"  the paper's step in Numba is {race.rows[2][1] / race.rows[3][1]:.1f} times that in NumPy"
    )


def lag() -> None:
    """the same with Rth Cth f from 1e-3 to 1, two-state model, one core"""
    race = Race(lag=True)
    race.add("atdm-fast, default", ours(), 2**17, 5)
    race.add_tuned("heyoka", partial(with_heyoka.engine, lag=True), (8, 16, 32))
    race.print()


def kinds() -> None:
    """other kinds of work on the same points, one core"""
    count = 2**17
    pulses = {"waveform": "pulse", "set_width": 1e-9, "f": 1e3, "periods": "settled"}
    found = {
        "30 periods": rate(count),
        "settled": rate(count, periods="settled"),
        "settled, 1e10 periods to settle (1 GHz, reduced)": rate(
            count, periods="settled", f=1e9, model="reduced"
        ),
        "settled, 1e4 periods to settle (2 uA, 253 K, 0.82 eV)": rate(
            count, periods="settled", I0=2e-6, Tamb=253, Ea=0.82
        ),
        "settled, with lag (1 GHz)": rate(count, periods="settled", f=1e9),
        "settled, with lag, 1 ns pulses in 1 ms": rate(count, **pulses),  # type: ignore[arg-type]
        "settled, reduced, 1 ns pulses in 1 ms": rate(count, model="reduced", **pulses),  # type: ignore[arg-type]
    }
    rows = [
        (name, f"{speed:,.0f}", f"{found['30 periods'] / speed:.2f}")
        for name, speed in found.items()
    ]
    print_table([("work", "points/s", "cost"), *rows], "  ")


def threads() -> None:
    """`simulate` on one thread and on two"""
    best = {1: 0.0, 2: 0.0}
    for count in [1, 2] * 2:  # in turn, since a shared machine's speed drifts
        numba.set_num_threads(count)
        best[count] = max(best[count], rate(2**20))
    print(f"  {best[1]:,.0f} and {best[2]:,.0f} points/s: {best[2] / best[1]:.2f} times")
