"""Response maps and slices."""

import numpy as np
import xarray as xr

import atdm_fast as atdm

from .collapse import GUESSED
from .study import Study

AMBIENT = "the paper does not give the ambient temperature of this sweep; ours is 293 K"


def _from_the_saltelli_design(s: Study, sample: xr.Dataset, thermal: xr.Dataset) -> None:
    axes = s.axes(6)
    pairs = [("I0", "delta_x", "Tamb"), ("I0", "delta_T_max", "Rth"), ("I0", "loop_area", "Ea")]
    for ax, names in zip(
        axes, [*pairs, ("Rth", "delta_T_max", "I0"), ("Rth", "delta_x", "Tamb")], strict=False
    ):
        atdm.plots.response(sample, *names, ax=ax)
    atdm.plots.response(thermal.isel(Ea=slice(None, None, 17)), "Cth", "T_max", "Rth", ax=axes[5])
    s.figure(
        "response-maps",
        axes,
        "Outputs of the Saltelli design against I0 and Rth, and the second grid against Cth.",
    )

    rows = np.stack(
        [sample[n].values.reshape(-1, 6) for n in ("Rth", "delta_T_max", "Ea", "loop_area")],
        axis=-1,
    )

    def slope(r: np.ndarray) -> float:
        return float(np.polyfit(r[..., 0].ravel() / 6.25e7, r[..., 1].ravel(), 1)[0])

    def area_ratio(r: np.ndarray) -> float:
        return float(np.median(r[r[..., 2] > 0.7, 3]) / np.median(r[r[..., 2] < 0.3, 3]))

    s.statistic("rise per baseline Rth (K)", "6.3", slope, rows)
    s.statistic("median area above 0.7 eV over that below 0.3 eV", "3.7", area_ratio, rows)
    s.number(
        "mean of T_max over its standard deviation",
        "~20",
        sample.T_max.mean() / sample.T_max.std(),
        "the paper gives a round figure, in words",
    )
    s.number(
        "change of the median T_max over Cth (K)",
        "1.6",
        np.ptp(thermal.T_max.median(["Ea", "Rth"]).values),
        GUESSED,
    )
    s.number("spread of T_max over Rth (K)", "27", np.ptp(thermal.T_max.values), GUESSED)


def _slices(s: Study, grid: xr.Dataset) -> None:
    axes = s.axes(12, sharey=True)
    for k, name in enumerate(("delta_x", "T_max", "loop_area", "lobe_area")):
        atdm.plots.slices(grid, name, axes[3 * k : 3 * k + 3])
    s.figure(
        "slices",
        axes,
        "Slices of the first grid. The last row is not in the paper: the enclosed area has no valley.",
    )
    s.number("evaluations of the grid", "1.25e5", grid.status.size)
    s.number("largest loop area of the grid (V A)", "1.857e-8", grid.loop_area.max())
    area = np.log10(grid.loop_area.isel(Ea=[0, grid.sizes["Ea"] // 2, -1]))
    for name, printed, row in (
        ("T_max", "1.5", grid.T_max),
        ("the loop area", "25", area.clip(*area.quantile([0.02, 0.98]).values)),
    ):
        change = abs(row.isel(Ea=-1) - row.isel(Ea=0)).mean() / np.ptp(row.values)
        s.number(
            f"mean change of {name} between the slices (%)",
            printed,
            100 * change,
            "the paper does not say which slices and range it compares",
        )


def run(s: Study) -> None:
    ends = atdm.simulate(
        I0=[2e-6, 4.5e-6], Ea=[[0.19], [0.82]], f=0.02, periods=30, rtol=1e-8
    ).loop_area
    s.numbers(
        "growth of the loop area with I0 at {} eV",
        (0.19, 0.82),
        "~550 ~1270",
        ends[:, 1] / ends[:, 0],
        AMBIENT,
    )
    _from_the_saltelli_design(s, s.results("paper-sobol"), s.results("paper-thermal-grid"))
    _slices(s, s.results("paper-grid"))
