"""The signals of one operating point as a circuit simulator gives them."""

import tempfile
from pathlib import Path
from typing import Any

import xarray as xr

from atdm_fast.arguments import read_arguments
from atdm_fast.errors import InputError, RunError, choose
from atdm_fast.outputs import attributes
from atdm_fast.veriloga.compiler import LIBRARY, compile_model

from . import circuit, simulators
from .case import ReferenceFailed
from .selection import make_case

_TIMEOUT = 600.0


def circuit_trace(simulator: str = "ngspice", **parameters: Any) -> xr.Dataset:
    """Like `trace`, but from "ngspice" or "vacask" running the compiled Verilog-A model.

    A settled orbit starts from the state that the engine finds. Raises `RunError` if the simulator
    is missing or stops early.
    """
    simulator = choose(simulator, simulators.SIMULATORS, "simulator")
    a = read_arguments(parameters, 1.0)
    if a.shape:
        raise InputError("circuit_trace takes one operating point: give single values, not arrays.")
    case = make_case("", {name: float(value) for name, value in a.values.items()}, a.solver, {}, [])
    with tempfile.TemporaryDirectory() as folder:
        bench = circuit.Bench(simulator, simulators.find(simulator), Path(folder, LIBRARY))
        compile_model(Path(folder))
        try:
            phase, v, i, x, T = circuit.signals(bench, case, circuit.EFFORTS[-1], _TIMEOUT)
        except ReferenceFailed as error:
            raise RunError(str(error)) from None
    found = {"t": phase / case.parameters["f"], "i": i, "v": v, "x": x, "T": T, "P": v * i}
    return xr.Dataset(
        {name: ("t", values, attributes(name)) for name, values in found.items()}, a.coordinates()
    )
