"""A picture of the residuals as noise that is uneven and correlated, and the likelihood it gives.

See docs/numerics.md, "Fitting".
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, linalg, stats

from ...quantities.parameters import Array
from ..measure.misfit import PENALTIES, Misfit, Optimum
from ..measure.scale import Scale, floors, near_zero, scatter
from ..problem.experiment import Experiment
from ..record import Pulses, runs

AS_GOOD = 3.84  # a rise of -2 ln(likelihood) that chance passes one time in twenty
# Times the floor: where the noise that is in proportion to the signal passes the constant part.
_KNEES = np.geomspace(1e-4, 1e4, 25)
_MOST_SHARE = 0.25  # of the cost, that noise along one direction can be
_DEGREES = 12  # the fewest neighbouring frequencies over which a spectrum is averaged
_SLOWER, _LOWEST_CORNER = 40, 3.0  # cosine components
_DOUBT = 3.0  # -2 ln of the odds against the steeper filter, which gives the narrower intervals
_MOST_STARTS = 24  # further ones count as typical directions
_SOLVER_ERROR = 1e-5  # differences of the cost below its square mean nothing
_DRIFT = 0.04  # of the response, or of the range of pulses: slow noise of this size is usual
_COARSEST = 40  # a model that misses cannot rank devices whose errors differ by less than 5 %


def _jacobian(best: Optimum) -> Array:
    misfit = best.misfit
    found = np.zeros(
        (misfit.rows[-1].stop, min(len(best.point), len(misfit.space.names) + _MOST_STARTS))
    )
    for rows, (_, block, at) in zip(
        misfit.rows, misfit.linearised(best.point[:, None]), strict=True
    ):
        at = [column for column in at if column < found.shape[1]]
        found[rows.start : rows.stop - PENALTIES, at] = block[0, :-PENALTIES, : len(at)]
    return found


def _sizes(scale: Scale, fitted: Array, residuals: Array) -> tuple[Array, float]:
    """Each residual's standard deviation, as the likeliest mix of constant and proportional noise.

    Also the knee of that mix.
    """
    floor = 1e-3 * abs(scale.measured).max() if scale.floor is None else scale.floor
    shapes = scale.slope(fitted) * np.hypot(_KNEES[:, None] * floor, fitted)
    sizes = shapes * np.sqrt(np.mean((residuals / shapes) ** 2, axis=1, keepdims=True) + 1e-30)
    likeliest = np.log(sizes).sum(axis=1).argmin()
    return sizes[likeliest], float(_KNEES[likeliest])


def _slope(power: Array, left: Array) -> Array:
    """The likeliest spectrum of white noise behind a low-pass filter, by the slower components."""
    order, slow = np.arange(len(power)), slice(max(_SLOWER, len(power) // 5))

    def shape(corner: float, steepness: int, rest: float, at: slice = slice(None)) -> Array:
        return np.asarray(rest + 1 / (1 + (order[at] / corner) ** steepness))

    def misfit(filter_: tuple[float, int, float]) -> float:
        tried = shape(*filter_, slow)
        spread = left[slow].sum() * np.log((power[slow] / tried).sum() + 1e-300)
        return float(spread + np.log(tried) @ left[slow]) + _DOUBT * (filter_[1] > 2)

    corners = np.geomspace(_LOWEST_CORNER, 4 * len(power), 20)
    return shape(*min(product(corners, (2, 4), (1e-3, 0.03)), key=misfit))


def _spectrum(residuals: Array, absorbed: Array) -> Array:
    """The variance of each cosine component, made up for the share that the fit has absorbed.

    That share is largest in the slowest components, which matter most. A plain mean over neighbours
    would put them too low, so it is taken relative to the spectrum's slope.
    """
    left = np.maximum(1e-3, 1 - (fft.dct(absorbed, axis=0, norm="ortho") ** 2).sum(axis=1))
    power = fft.dct(residuals, norm="ortho") ** 2
    slope = _slope(power, left)
    degrees, summed = np.cumsum(np.r_[0.0, left]), np.cumsum(np.r_[0.0, power / slope])
    width = np.minimum(np.maximum(_DEGREES, degrees[1:]), degrees[-1])
    begin = np.clip(degrees[1:] - width / 2, 0.0, degrees[-1] - width)
    ends = np.interp([begin, begin + width], degrees, summed)
    return np.asarray(slope * (ends[1] - ends[0]) / width)


def _noise_alone(experiment: Experiment, missed: Array, fitted: Array) -> float:
    """Near a drive of zero the model can miss only by a factor. The rest is noise, however slow."""
    levels, squares, degrees = experiment.drive.levels, 0.0, 0
    for run in [*runs(near_zero(levels) & (levels >= 0)), *runs(near_zero(levels) & (levels < 0))]:
        shape = fitted[run, None]
        rest = missed[run] - shape @ np.linalg.lstsq(shape, missed[run])[0]
        squares, degrees = squares + rest @ rest, degrees + len(run) - 1
    if not degrees:
        return scatter(missed)
    alone = float(squares / degrees) ** 0.5
    return max(alone, min(scatter(missed), 2 * alone))  # few samples can be quiet by chance


def _over_noise(experiment: Experiment, scale: Scale, fitted: Array) -> float:
    """The residuals' squares over the most that noise could leave, on the scale that shows more."""
    missed, record = fitted - scale.measured, experiment.record
    floor = floors(record, experiment.voltage, record.t[record.seen])
    relative = 1 / np.hypot(floor, np.minimum(abs(fitted), abs(scale.measured)))
    if isinstance(record, Pulses):
        size = np.hypot(1.5 * scatter(missed), _DRIFT * np.ptp(scale.measured)) + 0 * missed
    else:
        constant = 2 * _noise_alone(experiment, missed, fitted) * floor / floor.max()
        size = np.hypot(constant, max(_DRIFT, 1.5 * scatter(missed * relative)) * fitted)
    return float(max(np.sum((w * missed) ** 2) / np.sum((w * size) ** 2) for w in (1.0, relative)))


@dataclass(frozen=True)
class Noise:
    best: Optimum
    sizes: list[Array]  # of each record's residuals
    knees: Array  # of those, over its floor
    spectra: list[Array]  # of those over their sizes
    directions: Array  # (row, direction): the ways in which the parameters can move the residuals
    centre: Array  # where the best fit lies along each
    variances: Array  # of the noise along each
    typical: float  # the variance along any other
    explains: bool  # whether noise could be all that the best fit leaves

    @classmethod
    def around(cls, best: Optimum) -> "Noise":
        misfit, whole = best.misfit, best.misfit.residuals(best.point[:, None])[:, 0]
        own = [slice(rows.start, rows.stop - PENALTIES) for rows in misfit.rows]
        fitted = misfit.responses(best.point)
        basis = linalg.orth(_jacobian(best), 1e-7) if len(best.point) else np.zeros((len(whole), 0))
        # What the fit has left is not yet the noise: a weighted fit would have taken more away.
        left, sizes, knees = whole, np.full(len(whole), np.inf), np.ones(len(own))
        for _ in range(2):
            for k, rows in enumerate(own):
                sizes[rows], knees[k] = _sizes(misfit.measures[k], fitted[k], left[rows])
            absorbed = np.linalg.qr(basis / sizes[:, None])[0]
            standard = whole / sizes - absorbed @ (absorbed.T @ (whole / sizes))
            left = standard * np.where(sizes < np.inf, sizes, 0.0)
        # A spectrum from few frequencies is itself uncertain, which Student's quantile allows for.
        # Its slope takes a few more degrees of freedom.
        widening = (stats.t.ppf(0.975, (_DEGREES - 4) * len(own)) / stats.norm.ppf(0.975)) ** 2
        spectra = [widening * _spectrum(standard[rows], absorbed[rows]) for rows in own]
        covariance = np.zeros((basis.shape[1],) * 2)
        for rows, spectrum in zip(own, spectra, strict=True):
            components = fft.dct(basis[rows] * sizes[rows, None], axis=0, norm="ortho")
            covariance += components.T @ (components * spectrum[:, None])
        variances, turn = np.linalg.eigh(covariance)
        variances = np.minimum(variances, _MOST_SHARE * best.cost) + _SOLVER_ERROR**2
        typical = float(variances.mean()) if len(variances) else best.cost / len(whole) + 1e-30
        shares = list(map(_over_noise, misfit.experiments, misfit.measures, fitted))
        if not (explains := bool(np.mean(shares) <= 1)):
            typical = max(typical, best.cost / _COARSEST)
            variances = np.maximum(variances, typical)  # a miss is felt everywhere
        directions, kept = basis @ turn, [sizes[rows] for rows in own]
        return cls(
            best, kept, knees, spectra, directions, whole @ directions, variances, typical, explains
        )

    @property
    def length(self) -> float:
        """How many neighbouring samples are worth one independent one."""
        return float(
            np.mean([spectrum[0] / (spectrum.mean() + 1e-300) for spectrum in self.spectra])
        )

    @property
    def least_gain(self) -> float:
        """The share of the cost below which a descent's step does not matter."""
        return 0.03 * self.typical / (self.best.cost + self.typical)

    def rise(self, misfit: Misfit, points: Array) -> Array:
        """-2 ln of the likelihood over the best fit's. It is infinite for a device that gets too hot."""
        found = []
        for part in misfit.batches(points):
            residuals = misfit.residuals(part)
            rise = (np.einsum("sp,sp->p", residuals, residuals) - self.best.cost) / self.typical
            moved = residuals.T @ self.directions - self.centre
            rise += moved**2 @ (1 / self.variances - 1 / self.typical)
            found.append(np.where(misfit.too_hot(residuals), np.inf, rise))
        return np.concatenate(found)

    def excess(self, other: Optimum) -> float:
        """The same by the cost alone, which also serves for another model or polarity."""
        return (other.cost - self.best.cost) / self.typical

    def draw(self, rng: np.random.Generator) -> Array:
        """Other noise of this kind, for all rows."""
        drawn = (
            sizes * fft.idct(np.sqrt(spectrum) * rng.normal(size=len(sizes)), norm="ortho")
            for sizes, spectrum in zip(self.sizes, self.spectra, strict=True)
        )
        return np.concatenate([np.pad(rows, (0, PENALTIES)) for rows in drawn])
