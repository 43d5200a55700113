"""The Poincaré map and its multiplier."""

from typing import Any

import numpy as np

import atdm_fast as atdm
from atdm_fast.plots import label

from .study import Study, along

WINDOW = "the paper does not say over how many periods it takes the spread; ours is over 20"
OWN = (
    "the paper's own multiplier of 0.658 at 5 µA and 0.1 Hz needs 33 periods, so 20 fall short "
    "sooner than it says"
)


def _spread_after(periods: int, **point: Any) -> Any:
    recorded = atdm.pulse_response(periods=periods + 19, **point).x[..., periods:]
    return recorded.max("pulse") - recorded.min("pulse")


def run(s: Study) -> None:
    maps, *sweeps = axes = s.axes(3)
    s.number(
        "multiplier at the first point",
        "0.362",
        np.nan,
        "the paper does not give this operating point",
    )
    for I0, f, printed in (5e-6, 0.1, "0.658"), (2e-6, 0.5, "0.986"):
        found = atdm.poincare(I0=I0, f=f)
        s.number(f"multiplier at {I0 * 1e6:g} µA, {f} Hz", printed, found.floquet)
        atdm.plots.poincare(found, maps)

    by_f = atdm.simulate(I0=5e-6, f=along("f", np.geomspace(0.02, 0.5, 150)))
    by_I0 = atdm.simulate(I0=along("I0", np.linspace(1e-6, 7e-6, 150)), f=0.1)
    s.numbers(
        "{} multiplier of the sweeps",
        ("lowest", "highest"),
        "1e-4 0.968",
        np.quantile([by_f.floquet, by_I0.floquet], [0, 1]),
    )
    s.number("settling time at 5 µA, 0.5 Hz (s)", "3.8e2", by_f.settling_time[-1])
    s.number(
        "settling time at 5 µA, 0.1 Hz, given as its order (s)",
        "3e2",
        by_f.settling_time.interp(f=0.1),
    )
    s.number("settling time at 1 µA, 0.1 Hz (s)", "4.2e3", by_I0.settling_time[0])
    s.number(
        "frequency above which 20 periods fall short (Hz)",
        "~0.09",
        abs(by_f.settling_time * by_f.f - 20).idxmin(),
        OWN,
    )
    s.number(
        "current below which 20 periods fall short (µA)",
        "~4.9",
        1e6 * abs(by_I0.settling_time - 200).idxmin(),
        OWN,
    )
    s.number(
        "spread after 20 periods at 1.2 µA", "4.3e-2", _spread_after(20, I0=1.2e-6, f=0.1), WINDOW
    )
    s.numbers(
        "spread after 20 periods at {} Hz",
        (0.5, 0.05),
        "2.4e-2 7.0e-8",
        _spread_after(20, I0=5e-6, f=[0.5, 0.05]),
        WINDOW,
    )
    s.number(
        "spread after 500 periods", "<2e-7", _spread_after(500, I0=[1e-6, 5e-6], f=[0.1, 0.5]).max()
    )

    for ax, sweep, x in zip(sweeps, (by_f, by_I0), (by_f.f, by_I0.I0 * 1e6), strict=True):
        ax.plot(x, sweep.floquet)
        ax.set(xlabel=label("f") if sweep is by_f else label("I0", "µ"), ylabel=label("floquet"))
        time = ax.twinx()
        time.semilogy(x, sweep.settling_time, color="C3")
        time.semilogy(x, (20 / sweep.f).broadcast_like(x), "--", color="C3", linewidth=0.8)
        time.set_ylabel(label("settling_time"), color="C3")
    s.figure(
        "poincare",
        axes,
        "The period map; the multiplier and settling time at 5 µA and at 0.1 Hz. Dashed: 20 periods.",
    )
