"""Collapse onto the switching number."""

import atdm_fast as atdm

from .study import Study

GUESSED = (
    "the paper does not give the second grid's ranges, on which this depends; ours are a guess"
)


def run(s: Study) -> None:
    grids = [s.results("paper-grid"), s.results("paper-thermal-grid")]
    found = atdm.collapse(grids)
    s.number("simulations", "2.5e5", sum(grid.status.size for grid in grids))
    s.numbers(
        "scatter of delta_x against {} (%)",
        found.against.values,
        "47 24 4",
        100 * found.scatter,
        GUESSED,
    )
    s.figure(
        "collapse",
        atdm.plots.collapse(found),
        "The excursion of both grids against Pi, Pi G_amb and Theta.",
    )

    net, enclosed = (atdm.collapse(grids, output=name) for name in ("loop_area", "lobe_area"))
    s.number("scatter of the loop area against Theta (%)", "~60", 100 * net.scatter[2], GUESSED)
    s.figure(
        "collapse-lobe-area",
        atdm.plots.collapse(enclosed),
        "Not in the paper: the same for the enclosed area.",
    )
