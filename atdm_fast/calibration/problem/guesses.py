"""Devices that could give signals of the measured size, from which a search begins."""

import numpy as np

from ...quantities.parameters import Array
from .request import COMPLIANCES, Values, with_likes
from .space import KINETICS, Space

_EARLIEST = 12.0  # ln of the most by which a runaway's drift may pass the usual range
# The most that a guess gives each exponent, times the peak voltage of its direction.
_STEEPEST = {"b_pos": 15, "b_neg": 15, "b_pos_on": 8, "b_neg_on": 8, "b_hop": 30, "b_hop_reset": 30}


def likely(space: Space, unit: Array) -> Array:
    """Points of the space, for points of the unit cube. That has one coordinate for all starts."""
    s, u = space.scales, dict(zip([*space.names, "x0"], unit, strict=False))
    p: Values = dict(space.request.fixed)

    def draw(name: str, value: Array | float) -> None:
        if bounds := space.request.free.get(name):
            low, high = (space.scaled(name, limit) for limit in bounds)
            p[name] = space.unscaled(name, low + (high - low) * u[name])
        elif name in u:
            p[name] = np.clip(value, *space.limits[name])

    def between(name: str, low: float, high: float) -> Array | float:
        return low * (high / low) ** u.get(name, 0.0)

    def ohms(*names: str) -> Array:
        """The R at which these exponents give the highest measured current."""
        exponents = with_likes(p, names)
        ahead, behind = (
            1e-9 + abs(s.anchor) * exponents[n] for n in names[:: int(np.sign(s.anchor))]
        )
        return np.asarray(s.resistance * (np.expm1(ahead) - np.expm1(-behind)) / (ahead + behind))

    for name, steepest in _STEEPEST.items():
        draw(name, u.get(name, 0.0) ** 2 * steepest / s.volts(name))
    for name in COMPLIANCES:
        draw(name, s.peaks[1] * between(name, 0.05, 1.1))
    draw("Rs", s.resistance * u.get("Rs", 0.0) ** 2)
    if "Ea" in u:
        draw("Ea", space.least_Ea(p) + 1.2 * u["Ea"])
        p["Ea"] = np.maximum(p["Ea"], space.least_Ea(p))
    draw("Rth", between("Rth", 1.0, 300.0) / space.power(p))
    draw("p", between("p", 1.0, 10.0))
    draw("D", between("D", 3e-9, 3e-8))
    draw("Cth", between("Cth", s.gap, 0.1 * s.duration) / p["Rth"])
    draw("Roff", ohms("b_pos", "b_neg") * between("Roff", 0.5, 10 * max(3.0, s.ratio)))
    draw("Ron", np.minimum(ohms("b_pos_on", "b_neg_on"), p["Roff"]) * between("Ron", 1e-3, 1.5))
    for name, (b_hop, _) in KINETICS.items():
        # Where heat and field speed the drift up, it may run away well before their peaks.
        scale, unaided = (space.drift_per(name, q) for q in (p, p | {"Rth": 0.0, b_hop: 0.0}))
        early = u.get(name, 0.0) ** 2 * np.minimum(_EARLIEST, scale - unaided)
        slowest = 0.03 if name == "mu0" else 1e-3  # some devices never reset
        draw(name, between(name, slowest, 10 * max(30.0, s.ratio)) * np.exp(early - scale))
    # Even in ln(R), and with weight on both bounds, where most loops begin.
    share = np.clip(1.4 * u.get("x0", 0.0) - 0.2, 0.0, 1.0)
    ratio = np.minimum(p["Ron"] / p["Roff"], 0.99)
    x0 = np.broadcast_to((1 - ratio**share) / (1 - ratio), unit.shape[1:])
    return space.points(p, np.tile(x0, (len(space.low) - len(space.names), 1)))
