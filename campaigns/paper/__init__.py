"""The paper's tables and figures, one study to a file, recomputed through the public API.

Published figures are from Koudafokê, Cerdeira, Hinvi and Monwanou, "Electrothermal Compact Drift
Model of TiO2 Memristors". A study's docstring is its title, and its `run` takes a `Study`.
"""

STUDIES = (
    "parameters", "thermal_resistance", "collapse", "regime", "baseline", "thermal_lag",
    "power_map", "activation", "isothermal", "scaling", "poincare", "ratchet", "ambient",
    "reduction", "sobol", "conditioning", "response_maps", "fixed_step", "robustness", "circuit",
    "settled_orbits",
)  # fmt: skip
