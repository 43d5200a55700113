"""Loops against the ambient temperature."""

import atdm_fast as atdm

from .study import PERIODS, Study, loop


def run(s: Study) -> None:
    axes = s.axes(2)
    for ax, microamps, f, ambients in zip(
        axes, (6, 0.3), (0.02, 0.5), ((-20, 0, 20), (20, 40, 80, 100)), strict=True
    ):
        for celsius in ambients:
            loop(
                ax,
                atdm.trace(I0=microamps * 1e-6, f=f, Tamb=273 + celsius, periods=PERIODS),
                label=f"{celsius} °C",
            )
        ax.set_title(f"{microamps} µA, {f} Hz")
        ax.legend()
    s.figure("ambient", axes, "Pinched loops below and above the reference temperature.")
