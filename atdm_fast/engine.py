"""The one caller of the kernels: packs points into arrays, picks a kernel, names what comes back."""

import logging
import pickle
import threading
from typing import Any

import numpy as np

from . import waveforms
from .kernels import layout
from .kernels.layout import Inputs, Options, Status
from .parameters import Array
from .points import Points, reachable
from .solver import SYMMETRIC_WAVEFORMS, Solver
from .waveforms import Pieces

log = logging.getLogger("atdm_fast")

# Points are sorted by cost within a call: more of them fill tiles better, but outgrow the cache.
BLOCK = 2**16

_compiling = threading.Lock()


def _compile(kernel: Any, arguments: tuple[Any, ...]) -> None:
    """Load a kernel from the cache, or else say that it is being compiled."""
    from numba import typeof
    from numba.core import event

    from .kernels.jit import CACHE

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is kernel:
                name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
                log.warning("Compiling the kernel %s for this CPU, once: up to a minute.", name)

        def on_end(self, ended: Any) -> None:
            pass

    signature = tuple(map(typeof, arguments))
    with _compiling, event.install_listener("numba:compile", Notice()):
        try:
            kernel.compile(signature)
        except (EOFError, pickle.UnpicklingError):  # a crash or a full disk cut a cache file short
            for file in CACHE.rglob("*.nb[ic]") if CACHE else ():
                file.unlink(missing_ok=True)
            kernel.compile(signature)


def _call(kernel: Any, *arguments: Any) -> None:
    if not kernel.signatures:
        _compile(kernel, arguments)
    kernel(*arguments)


def _inputs(p: Points, cut: Pieces) -> Inputs:
    named = {"Rs": 0.0, **p, "amplitude": p["V0"] if "V0" in p else p["I0"]}
    columns = [named[name] for name in layout.INPUTS]
    varying = [row for row, column in enumerate(columns) if np.ndim(column)]
    return Inputs(
        shared=np.array([np.nan if np.ndim(column) else column for column in columns], np.float64),
        varying=np.array(varying, np.intp),
        values=np.array([columns[row] for row in varying], np.float64, ndmin=2),
        table=np.ascontiguousarray(cut.table),
    )


def _options(p: Points, solver: Solver, cut: Pieces) -> Options:
    return Options(
        voltage="V0" in p,
        joglekar=solver.window == "joglekar",
        reduced=solver.model == "reduced",
        shape=cut.shape,
        symmetric=solver.waveform in SYMMETRIC_WAVEFORMS,
        periods=layout.SETTLED if solver.settled else int(solver.periods),
        steps=solver.steps,
        rtol=solver.rtol,
    )


def _run(p: Points, size: int, solver: Solver) -> Array:
    from .kernels import adaptive, trapezoid

    cut = waveforms.pieces(solver.waveform, p)
    out = np.empty((len(layout.OUTPUTS), size))
    if solver.method == "adaptive":
        _call(adaptive.solve, _inputs(p, cut), _options(p, solver, cut), out)
    else:
        _call(trapezoid.solve, _inputs(p, cut), _options(p, solver, cut), out, np.empty((0, 0, 0)))
    if (jumps := waveforms.jumps_before(cut).any(axis=0)).any():  # then the power jumps too
        out[layout.EPSILON, jumps & np.isfinite(out[layout.EPSILON])] = np.inf
    return out


def solve(p: Points, size: int, solver: Solver) -> dict[str, Any]:
    """Every output of `size` complete points, whose values are scalars or have that length."""
    valid = np.broadcast_to(reachable(p), size)
    if size and valid.all():
        out = _run(p, size, solver)
    else:
        out = np.full((len(layout.OUTPUTS), size), np.nan)
        out[layout.STATUS] = Status.UNREACHABLE
        if valid.any():
            chosen = {name: v[valid] if np.ndim(v) else v for name, v in p.items()}  # type: ignore[index]
            out[:, valid] = _run(chosen, int(valid.sum()), solver)
    named: dict[str, Any] = dict(zip(layout.OUTPUTS, out, strict=True))
    named["status"] = named["status"].astype(np.int8)
    return named


def sample(
    p: Points, size: int, solver: Solver, cut: Pieces, firsts: np.ndarray, run: int, start: Array
) -> dict[str, Array]:
    """The signals (time, point) after each run of pieces: see kernels/sampling.py."""
    from .kernels import sampling

    out = np.empty((len(firsts), len(layout.SAMPLES), size))
    start = np.ascontiguousarray(start)
    options, firsts = _options(p, solver, cut), np.ascontiguousarray(firsts, np.intp)
    _call(sampling.sample, _inputs(p, cut), options, start, firsts, run, out)
    named = dict(zip(layout.SAMPLES, out.transpose(1, 0, 2), strict=True))
    failed = np.isnan(named["error"])
    return {name: np.where(failed, np.nan, values) for name, values in named.items()}


def trapezoid_history(p: Points, solver: Solver) -> dict[str, Array]:
    """The signals (time, 1) of one point after every fixed step."""
    from .kernels import trapezoid

    cut = waveforms.pieces(solver.waveform, p)
    history = np.empty((int(solver.periods) * solver.steps + 1, len(layout.SAMPLES), 1))
    out = np.empty((len(layout.OUTPUTS), 1))
    _call(trapezoid.solve, _inputs(p, cut), _options(p, solver, cut), out, history)
    return dict(zip(layout.SAMPLES, history.transpose(1, 0, 2), strict=True))
