"""The regime map."""

import atdm_fast as atdm

from .study import Study

EXTENT = "the paper does not give the extent of its map, on which this depends; ours is a guess"


def _errors_of_the_fixed_step(s: Study) -> None:
    """The paper runs both models with its fixed step, so its figures include that step's error."""
    drawn = atdm.query(s.results("paper-regime"), "status == ok")
    point = {name: drawn[name].to_numpy() for name in ("f", "I0", "A")}
    full, reduced = (
        atdm.simulate(method="trapezoid", periods=30, model=m, **point) for m in ("full", "reduced")
    )
    error = 100 * abs(reduced.delta_x / full.delta_x - 1)
    s.number(
        "median error of delta_x, epsilon < 0.01 (%)",
        "0.07",
        error[full.epsilon < 0.01].median(),
        EXTENT,
    )
    s.number(
        "median error of delta_x, epsilon > 1 (%)",
        "5.6e2",
        error[full.epsilon > 1].median(),
        EXTENT,
    )


def run(s: Study) -> None:
    found = atdm.regime_map(s.results("paper-regime"))
    s.number("reachable part of the plane (%)", "38", 100 * found.reachable_share, EXTENT)
    _errors_of_the_fixed_step(s)
    s.number(
        "frequency at which the estimate of epsilon is 1 (Hz)",
        "8.7e8",
        found.f[0] / found.epsilon_estimate[0],
    )
    s.figure(
        "regime-map",
        atdm.plots.regime_map(found),
        "The excursion, and the reduced model's errors, at a budget of 150 K.",
    )
    cooler = atdm.regime_map(s.results("paper-regime", regime={"budget": 50}))
    s.number(
        "reachable points with epsilon > 1 at a budget of 50 K",
        "<0",
        (cooler.epsilon > 1).sum(),
        EXTENT,
    )
