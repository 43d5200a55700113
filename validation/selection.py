"""Chooses the cases to check: from a store, or afresh from all regimes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from atdm_fast import engine, groups, points
from atdm_fast.kernels.layout import Status
from atdm_fast.outputs import OUTPUTS, REDUCED, USABLE, output_names
from atdm_fast.parameters import PARAMETERS
from atdm_fast.solver import Solver
from atdm_fast.store import Store

from .case import Case

_LARGEST_ERRORS = 4


def make_case(
    name: str,
    parameters: dict[str, float],
    solver: Solver,
    claimed: dict[str, float],
    repeat: list[str],
) -> Case:
    """A settled orbit's start is a claim like any other, which the references test."""
    names = "x_start", "delta_T_start"
    x, rise = (claimed.get(n, np.nan) for n in names) if solver.settled else (parameters["x0"], 0.0)
    if not (0 <= x <= 1 and rise >= 0):  # it was not stored
        found = engine.solve(parameters, 1, solver)
        x, rise = (found[n][0] for n in names)
    return Case(name, parameters, solver.to_dict(), claimed, repeat, (float(x), float(rise)))


def cases_at(store: Store, index: int) -> Iterator[Case]:
    """The point's case, or one for each model; none where it is flagged."""
    point = store.point(index)
    parameters = {name: float(point[name]) for name in PARAMETERS if name in point}
    for suffix in ("", REDUCED) if store.campaign._design.both_models else ("",):
        solver = store.campaign._solver.model_copy(update={"model": "reduced"} if suffix else {})
        if point["status" + suffix] in USABLE:
            claimed = {name: float(point[name + suffix]) for name in store.campaign._outputs}
            name = f"point {index}" + (", reduced model" if suffix else "")
            yield make_case(
                name, parameters, solver, claimed, [str(store.path), "--point", str(index)]
            )


def _keep_lowest(
    kept: dict[Any, list[tuple[float, int]]],
    key: Any,
    scores: np.ndarray,
    indices: np.ndarray,
    count: int,
) -> None:
    best = np.argpartition(scores, count - 1)[:count] if count < len(scores) else slice(None)
    kept[key] = sorted(
        [*kept.get(key, []), *zip(scores[best].tolist(), indices[best].tolist(), strict=True)]
    )[:count]


def choose_points(store: Store, samples: int, seed: int) -> tuple[list[int], np.ndarray]:
    """A random sample of the usable points, the extremes, and the largest error estimates.

    Reads every chunk once, which also tests every checksum. Also returns the status counts.
    """
    kept: dict[Any, list[tuple[float, int]]] = {}
    counts = np.zeros(len(Status), np.int64)
    for k in range(store.chunking.count):
        values = store.read(k, [*store.inputs, *store.results])
        counts += np.bincount(values["status"], minlength=len(Status))
        usable = np.isin(values["status"], USABLE)
        indices = np.arange(*store.chunking.span(k))[usable]
        if samples:
            _keep_lowest(
                kept,
                "random",
                np.random.default_rng([seed, k]).random(len(indices)),
                indices,
                samples,
            )
        _keep_lowest(
            kept, "error", -np.nan_to_num(values["error"][usable]), indices, _LARGEST_ERRORS
        )
        for name in OUTPUTS.keys() & values.keys():
            for sign in 1, -1:  # a NaN at a usable point is wrong, and counts as the most extreme
                _keep_lowest(
                    kept,
                    (name, sign),
                    np.nan_to_num(sign * values[name][usable], nan=-np.inf),
                    indices,
                    1,
                )
    return sorted({index for found in kept.values() for _, index in found}), counts


def _draw(rng: np.random.Generator) -> tuple[dict[str, float], dict[str, Any]]:
    """A point of any regime: Theta 1e-8 to 1e3, epsilon 1e-11 to 1e2, rises to 500 K, p 1 to 10."""

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    p: dict[str, Any] = {
        "Tamb": rng.uniform(233, 400),
        "Ea": rng.uniform(0, 1),
        "x0": rng.uniform(0, 1),
    }
    p |= {"Ron": spread(10, 1e3), "I0": spread(1e-6, 1e-3), "D": spread(3e-9, 3e-8), "f": 1.0}
    p |= {"Roff": p["Ron"] * spread(10, 1e3), "mu0": 1e-14, "T0": 293.0}
    p["p"] = float(rng.integers(1, 11)) if rng.random() < 0.7 else rng.uniform(1, 10)
    p["Rth"] = spread(0.1, 500) / (p["I0"] ** 2 * p["Roff"])
    # Half of the points lie where the state switches, which is the hardest part to get right.
    p["f"] = float(groups.compute(p)["Theta"]) / (
        spread(1e-8, 1e3) if rng.random() < 0.5 else spread(1e-2, 30)
    )
    p["Cth"] = spread(1e-11, 1e2) / (2 * np.pi * p["f"] * p["Rth"])
    if rng.random() < 0.2:
        p["Rs"] = p["Roff"] * spread(0.03, 3)
        p["V0"] = p.pop("I0") * 2 * np.sqrt(p["Rs"] * p["Roff"])  # the same highest power
    choices: dict[str, list[Any]] = {
        "periods": [1, 2, 3, 8, 30, "settled", "settled", "settled"],
        "model": ["full"] * 4 + ["reduced"],
        "window": ["biolek"] * 4 + ["joglekar"],
        "waveform": ["sine"] * 4 + ["triangle", "square"],
    }
    return p, {name: options[rng.integers(len(options))] for name, options in choices.items()}


def engine_case(
    name: str, given: dict[str, float], options: dict[str, Any], repeat: list[str]
) -> tuple[Case, int]:
    """A case whose claims the installed engine makes now, and its status."""
    solver = Solver.read(options)
    parameters = {
        n: float(v) for n, v in points.complete(points.defaults(given, solver) | given).items()
    }
    found = engine.solve(parameters, 1, solver)
    claimed = {output: float(found[output][0]) for output in output_names(solver.settled)}
    return make_case(name, parameters, solver, claimed, repeat), int(found["status"][0])


def fresh_case(seed: int, index: int) -> tuple[Case, int]:
    repeat = ["--seed", str(seed), "--point", str(index)]
    return engine_case(
        f"random point {index}", *_draw(np.random.default_rng([seed, index])), repeat
    )
