"""How near the kernels come to the CPU's limit, and what they do on lesser CPUs."""

import os
import subprocess
import sys
from typing import Any

import numba
import numpy as np

import atdm_fast as atdm
from atdm_fast.kernels import layout, model, step
from atdm_fast.kernels.jit import CPU_FEATURES
from atdm_fast.kernels.nodes import LAST
from atdm_fast.kernels.records import rows_of
from atdm_fast.kernels.simd import LANES, splat
from atdm_fast.parameters import PARAMETERS
from atdm_fast.printing import print_table

from .workload import FREQUENCY, PERIODS, points, rate, timed

# Multiplications and multiply-adds in one slope at p = 2: 32 in two exponentials, 11 in the
# quadrature, and the rest in the circuit, the window and the test of convergence.
MULTIPLY_ADDS = 57
_ROUNDS = 200_000


@numba.njit
def _multiply_adds(values: np.ndarray, rounds: int) -> None:
    rows = rows_of(values)
    a, b, c, scale = rows[0], rows[1], rows[2], rows[3]
    for _ in range(rounds):  # three independent chains of whole vectors keep every unit busy
        a, b, c = a * scale + scale, b * scale + scale, c * scale + scale
    rows[0] = a + b + c


@numba.njit(error_model="numpy")
def _sweeps(tile: np.ndarray, options: Any, rounds: int) -> None:
    loaded, d, s = model.Device(), model.Device(), step.Step()
    model.load(loaded, rows_of(tile), options, False)
    model.as_usual(d, loaded, False)
    s.rising, s.duration, s.begin, s.span = True, splat(0.25), splat(0.0), splat(0.5)
    s.z = s.start_rise = total = splat(0.0)
    step._begin(d, s, d.f > 0.0)
    for _ in range(rounds):
        total += step._sweep(d, s, d.f > 0.0)
    rows_of(tile)[0] = total


def slope() -> None:
    """one evaluation of the slope, against the multiply-add rate of one core"""
    defaults = [PARAMETERS["I0" if name == "amplitude" else name].default for name in layout.INPUTS]
    tile = np.repeat(np.array(defaults, float)[:, None], LANES, axis=1)
    options = layout.Options(False, False, False, layout.SINE, True, PERIODS, 0, 1e-5)
    each = timed(lambda: _multiply_adds(np.full((4, LANES), 0.5), 100 * _ROUNDS))[0] / (
        300 * _ROUNDS * LANES
    )
    ours = timed(lambda: _sweeps(tile.copy(), options, _ROUNDS))[0] / (_ROUNDS * LAST * LANES)
    limit = MULTIPLY_ADDS * each
    print(f"  {1e-9 / each:.1f} multiply-adds a ns, so at best {1e9 * limit:.2f} ns a slope")
    print(f"  measured {1e9 * ours:.2f} ns: {100 * limit / ours:.0f} % of the limit")


def rate_and_error() -> None:
    """For `cpus`, in a process of its own. The error is against the same kernels at rtol 1e-8."""
    keywords: dict[str, Any] = {"f": FREQUENCY, "periods": PERIODS, **points(2**14)}
    error = abs(
        atdm.simulate(**keywords).delta_x / atdm.simulate(rtol=1e-8, **keywords).delta_x - 1
    ).max()
    print(LANES, f"{rate(2**17):,.0f}", f"{float(error):.1e}")


def cpus() -> None:
    """the default method with Numba held to lesser instruction sets, one core"""
    avx2 = ",".join("-" + f[1:] if "avx512" in f or "evex" in f else f for f in CPU_FEATURES)
    targets = {"this CPU": {}, "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}}
    if "+avx512f" in CPU_FEATURES:
        targets["AVX2"] = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": avx2}
    command = [
        sys.executable,
        "-c",
        "from benchmarks.hardware import rate_and_error; rate_and_error()",
    ]
    rows = [
        (name, *subprocess.check_output(command, env=os.environ | extra, text=True).split())
        for name, extra in targets.items()
    ]
    print_table([("target", "lanes", "points/s", "worst error"), *rows], "  ")
