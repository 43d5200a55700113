"""Operating points solved in memory."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from . import engine, groups, threads
from .arguments import Arguments, read_arguments
from .outputs import CHECKS, GROUPS, OUTPUTS, attributes, output_names

if TYPE_CHECKING:
    import xarray as xr

_FEWEST_FOR_A_THREAD = 512
BYTES_PER_POINT = 8 * (len(OUTPUTS) + len(GROUPS) + 10)


def _part_length(size: int) -> int:
    """Equal parts, the same number for each thread, and several: their costs can differ."""
    if size <= _FEWEST_FOR_A_THREAD or (count := threads.usable()) == 1:
        return engine.BLOCK
    parts = count * max(2, math.ceil(size / (count * engine.BLOCK)))
    return max(_FEWEST_FOR_A_THREAD, math.ceil(size / parts))


def solve_all(arguments: Arguments) -> dict[str, np.ndarray]:
    """The outputs and groups as plain arrays, so that the command line need not load xarray."""
    solver, size = arguments.solver, arguments.size
    names = [*output_names(solver.settled), *CHECKS]
    grouped = groups.apply_to(arguments.values, solver.waveform)
    found = {
        name: np.empty(size, np.int8 if name == "status" else np.float64)
        for name in (*names, *(GROUPS if grouped else ()))
    }

    def fill(part: slice) -> None:
        points = arguments.points(part)
        block = engine.solve(points, part.stop - part.start, solver)
        if grouped:
            block |= groups.compute(points)
        for name, values in found.items():
            values[part] = block[name]

    threads.for_each(fill, arguments.parts(_part_length(size)))
    return {name: values.reshape(arguments.shape) for name, values in found.items()}


def simulate(**parameters: Any) -> "xr.Dataset":
    """Solve the model at one operating point or many, and return a value of each output per point.

    Keywords are parameters (`I0`, `f`, `Tamb`, ...) and solver options (`periods`, `model`,
    `window`, `waveform`, `method`, `rtol`, `steps`). Numbers are SI, with `Ea` in eV; strings and
    pint quantities carry units. Arrays broadcast as in NumPy, and DataArrays by dimension name.
    A point's values keep the accuracy promise where its `status` is 0.

    >>> round(float(simulate(I0="4 uA", periods=5).delta_x), 5)
    0.93526
    """
    import xarray as xr

    arguments = read_arguments(parameters, BYTES_PER_POINT)
    dims = list(arguments.sizes)
    variables = {
        name: (dims, values, attributes(name)) for name, values in solve_all(arguments).items()
    }
    coordinates = {k: v for k, v in arguments.coordinates().items() if k not in variables}
    return xr.Dataset(variables, coordinates, arguments.attributes())
