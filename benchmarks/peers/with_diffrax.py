"""diffrax's Tsit5 on the reduced model, under vmap."""

from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from ..workload import PERIODS, Engine, Points, cost_order, dimensionless

jax.config.update("jax_enable_x64", True)


def _slope(t: Any, x: Any, arguments: Any) -> Any:
    (heat, drift, barrier, Tamb), bound = arguments
    wave = jnp.sin(2 * jnp.pi * t) * (1 - 2 * bound)
    mobility = jnp.exp(barrier / 293 - barrier / (Tamb + heat * wave**2 * (16e3 - 15900 * x)))
    return drift * wave * mobility * (1 - (x - bound) ** 4)


def engine(tolerance: float, width: int) -> Engine:
    control = diffrax.PIDController(rtol=tolerance, atol=tolerance / 10)

    def excursion(values: Any) -> Any:
        def half_period(x: Any, bound: Any) -> Any:
            solved = diffrax.diffeqsolve(
                diffrax.ODETerm(_slope), diffrax.Tsit5(), 0.0, 0.5, 0.03, x, (values, bound),
                stepsize_controller=control, adjoint=diffrax.ForwardMode(), throw=False,
            )  # fmt: skip
            return solved.ys[0], solved.ys[0]  # type: ignore[index, unused-ignore]

        return jnp.ptp(
            jax.lax.scan(half_period, jnp.asarray(0.3), jnp.arange(2 * PERIODS) % 2.0)[1][-3:]
        )

    batched = jax.jit(jax.vmap(excursion, in_axes=1))
    batched(np.ones((4, width)) * [[0], [1], [0], [293]]).block_until_ready()

    def solve(p: Points) -> np.ndarray:
        values, found = dimensionless(p)[:4], np.empty(len(p["I0"]))
        for batch in cost_order(p).reshape(-1, width):
            found[batch] = batched(values[:, batch])
        return found

    return solve
