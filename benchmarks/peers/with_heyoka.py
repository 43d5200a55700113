"""heyoka's Taylor method in SIMD batches."""

import heyoka as hy
import numpy as np

from ..workload import PERIODS, Engine, Points, cost_order, dimensionless


def engine(tolerance: float, width: int, lag: bool) -> Engine:
    x, rise = hy.make_vars("x", "rise")
    bound, heat, drift, barrier, Tamb, cooling = (hy.par[k] for k in range(6))
    wave = hy.sin(2 * np.pi * hy.time)
    quasi_static, square = heat * wave * wave * (16e3 - 15900 * x), (x - bound) * (x - bound)
    mobility = hy.exp(barrier / 293 - barrier / (Tamb + (rise if lag else quasi_static)))
    system = [
        (x, drift * wave * mobility * (1 - square * square)),
        (rise, (quasi_static - rise) * cooling),
    ][: 1 + lag]
    integrator = hy.taylor_adaptive_batch(
        system, np.zeros((len(system), width)), tol=tolerance, fast_math=True
    )

    def solve(p: Points) -> np.ndarray:
        values, found = dimensionless(p)[: 4 + lag], np.empty(len(p["I0"]))
        state, parameters = integrator.state, integrator.pars
        for batch in cost_order(p).reshape(-1, width):
            parameters[1:], state[0], state[1:] = values[:, batch], 0.3, 0.0
            integrator.set_time(0.0)
            ends = []
            # It stops on the current's zeros, where the window switches.
            for half in range(2 * PERIODS):
                parameters[0] = half % 2
                integrator.propagate_until((half + 1) / 2)
                if half >= 2 * PERIODS - 3:
                    ends.append(state[0].copy())
            found[batch] = np.ptp(ends, axis=0)
        return found

    return solve
