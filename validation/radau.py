"""The reference by SciPy's Radau: runs periods, and finds the orbit."""

import math
import time

import numpy as np

from . import drive, readout
from .case import Answer, Case, ReferenceFailed
from .equations import Equations, State
from .readout import Period

_TIGHTEST = 3e-13
# Radau controls an estimate of order 3 and returns a result of order 5, which is at least so much
# better than its tolerance.
_BONUS = 0.01


class Reference:
    def __init__(self, case: Case, timeout: float, tighter: float = 1.0) -> None:
        self.case, self.deadline = case, time.monotonic() + timeout
        self.stretches = drive.stretches(case)
        self.wanted = case.solver.get("rtol", 1e-5) / tighter
        self.probe = 1e-3 / tighter ** (1 / 3)  # of the rise, for differences of third order
        self.rtol = max(_TIGHTEST, min(1e-7 / tighter, self.wanted / 100))

    def period(self, state: State, integrals: bool = False) -> Period:
        run = Period(self.rtol, self.deadline, [], state, [0.0], 0.0, 0.0, 0.0, state.rise)
        for stretch in self.stretches:
            equations = Equations(self.case, stretch, run.end)
            solution = equations.solve(self.rtol, self.deadline, np.zeros(5 if integrals else 2))
            y = solution(1.0)
            run.parts.append((equations, solution))
            run.end = equations.end(y)
            run.shifts.append(run.shifts[-1] + stretch.sign * equations.moved(y[0]))
            path = y[0] if self.case.joglekar else equations.moved(y[0])
            run.drift, run.travel = run.drift + stretch.sign * path, run.travel + path
            run.warmed += y[1]
            run.hottest = max(run.hottest, equations.state.rise + solution(solution.ts)[1].max())
        return run

    def after_transient(self) -> State:
        """The state at which the last period begins."""
        state, count = State.at(*self.case.start), self.case.solver["periods"] - 1
        for done in range(1, count + 1):
            run = self.period(state)
            state, small = run.end, 1e-3 * self.wanted / max(1, count - done)
            if (
                self.case.joglekar
                and run.travel * self.rtol > 0.1 * self.wanted
                and self.rtol > _TIGHTEST
            ):
                # The state must find its way back from deep inside a bound.
                self.rtol = max(_TIGHTEST, 0.03 * self.wanted / run.travel)
                return self.after_transient()
            if (
                abs(run.drift) <= small * min(1, run.travel)
                and abs(run.warmed) <= small * run.hottest
            ):
                break
        return state

    def _moved(self, state: State, change: np.ndarray) -> State:
        x, rest = math.exp(state.log_x), math.exp(state.log_rest)
        if self.case.joglekar:
            z = state.log_x - state.log_rest + change[0]
            logs = -np.logaddexp(0, -z), -np.logaddexp(0, z)
        else:
            with np.errstate(divide="ignore"):
                logs = tuple(np.log(np.clip([x + change[0], rest - change[0]], 0, 1)))
        return State(float(logs[0]), float(logs[1]), max(0.0, state.rise + change[1]))

    def _jacobian(self, state: State, run: Period) -> np.ndarray:
        """d(drift, warmed) / d(start), by one-sided differences of third order."""
        jacobian = -np.eye(2)
        inward = 1 if state.log_x < state.log_rest else -1
        # Next to a bound the map bends on the scale of the distance to it, or of Ron / Roff.
        nearness = math.exp(min(state.log_x, state.log_rest))
        sizes = inward * min(2e-4, max(3e-5, 2e-3 * nearness)), self.probe * run.hottest
        for k, size in enumerate(sizes[: 2 if self.case.tau else 1]):
            moved = [self._moved(state, np.eye(2)[k] * size * n) for n in (1, 2, 3)]
            values = np.array([(r.drift, r.warmed) for r in (run, *map(self.period, moved))])
            jacobian[:, k] = [-11 / 6, 3, -1.5, 1 / 3] @ values / size
        return jacobian

    def orbit(self) -> tuple[State, float | None, float]:
        """From the claimed start, Newton's method to the true periodic orbit.

        Returns its start, the log of its multiplier (None if neutral), and the doubt left in x.
        """
        state = State.at(*self.case.start)
        run = self.period(state)
        if self.case.joglekar and (
            self.case.solver["waveform"] in ("sine", "square", "triangle")
            or self.case.claimed.get("floquet") == 1
        ):
            return self._neutral_orbit(run), None, 0.0
        if self.case.joglekar and math.isinf(state.log_x - state.log_rest):
            closing = -run.drift if state.log_x == 0 else run.drift
            return state, max(closing, -1 / self.case.tau if self.case.tau else -math.inf), 0.0
        jacobian = self._jacobian(state, run)
        doubt = abs(np.linalg.pinv(jacobian, rcond=0)[0, 0]) * run.travel * _BONUS
        if (needed := max(_TIGHTEST, 0.01 * self.wanted / max(doubt, 1e-300))) < self.rtol / 3:
            self.rtol = needed
            run = self.period(state)
            jacobian = self._jacobian(state, run)
        for _ in range(8):
            change = -np.linalg.solve(jacobian, [run.drift, run.warmed])
            pinned = math.isinf(state.log_x - state.log_rest) and not run.drift
            state = self._moved(state, change)
            near = abs(change[0]) <= max(10 * self.wanted, doubt * self.rtol)
            if near and abs(change[1]) <= 1e-3 * run.hottest:
                less_one = max(np.linalg.eigvals(jacobian), key=lambda e: 2 * e.real + abs(e) ** 2)
                square_less_one = max(-1 + 1e-16, 2 * less_one.real + abs(less_one) ** 2)
                return state, math.log1p(square_less_one) / 2, 0.0 if pinned else doubt * self.rtol
            run = self.period(state)
        raise ReferenceFailed("there is no periodic orbit near the claimed one")

    def _neutral_orbit(self, run: Period) -> State:
        """Every start closes, so the orbit is the one through x0. Its rise still has to be right."""
        self.rtol = max(_TIGHTEST, min(self.rtol, 0.03 * self.wanted / max(run.travel, 1e-300)))
        rise = self.case.start[1] + (
            run.warmed / -math.expm1(-1 / self.case.tau) if self.case.tau else 0.0
        )
        return State.at(self.case.parameters["x0"], max(0.0, rise))

    def outputs(self, state: State) -> dict[str, float]:
        return readout.outputs(self.case, self.period(state, integrals=True))


def solve(case: Case, timeout: float, tighter: float = 1.0) -> Answer:
    reference = Reference(case, timeout, tighter)
    try:
        if not case.settled:
            return Answer(reference.outputs(reference.after_transient()))
        state, log_multiplier, doubt = reference.orbit()
        answer = Answer(reference.outputs(state))
    except (ArithmeticError, ValueError) as error:
        raise ReferenceFailed(f"Radau broke down: {error}") from None
    answer.values["floquet"] = math.exp(log_multiplier or 0.0)
    answer.values["settling_time"] = (
        math.log(1e6) / case.parameters["f"] / -log_multiplier if log_multiplier else math.inf
    )
    if answer.values["floquet"] < 1e-3 or doubt > 0.02 * reference.wanted:
        answer.unresolved["settling_time"] = "finite differences cannot resolve this multiplier"
    if doubt > 0.2 * reference.wanted * tighter:
        answer.unresolved = dict.fromkeys(
            answer.values, "the orbit attracts too weakly to be located"
        )
    return answer


def voltage_over_time(case: Case, phases: np.ndarray, timeout: float = 300.0) -> np.ndarray:
    """The device voltage at these fractions of the last period."""
    reference = Reference(case, timeout)
    run, start, found = reference.period(reference.after_transient()), 0.0, np.empty(len(phases))
    for equations, solution in run.parts:
        inside = np.flatnonzero(phases >= start)
        times = np.minimum(1.0, (phases[inside] - start) / equations.stretch.length)
        instants = map(equations.instant, times, solution(times).T) if len(times) else ()
        found[inside] = [now.current * now.resistance for now in instants]
        start += equations.stretch.length
    return found
