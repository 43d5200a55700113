"""The physics, which no other folder of the kernels knows. Solvers use the names below, and no others.

A `Device` faces one way. While the current keeps its sign, `left` is the distance from x to the
bound ahead and `done` is 1 - left. Both are carried, so that neither loses its digits next to a
bound. Voltages, currents and levels are magnitudes, and "by x" means by `done`.

See docs/architecture.md, "To add an effect".
"""

from . import drive, windows
from .area import area_density, content
from .compliance import has_kinks, imposed_current, is_held, overshoot
from .device import Device, as_odd, as_usual, feeds_back, is_odd, is_usual, load, omitted_lag
from .drift import Drift, activation_gradient, drift
from .estimates import Estimate, estimate
from .terminals import Search, bias, bias_at, merged_bias
from .working_point import FIELDS, Bias, keep, kept

__all__ = [
    "FIELDS", "Bias", "Device", "Drift", "Estimate", "Search", "activation_gradient", "area_density",
    "as_odd", "as_usual", "bias", "bias_at", "content", "drift", "drive", "estimate", "feeds_back",
    "has_kinks", "imposed_current", "is_held", "is_odd", "is_usual", "keep", "kept", "load",
    "merged_bias", "omitted_lag", "overshoot", "windows",
]  # fmt: skip
