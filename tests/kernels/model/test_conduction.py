"""Exponents that depend on the state, and the reset's own kinetics."""

import json
from pathlib import Path

import numba
import numpy as np
import pytest

import atdm_fast as atdm
from atdm_fast.engine import packing
from atdm_fast.kernels import layout, model
from atdm_fast.kernels.simd.elementary import EXP2
from atdm_fast.kernels.simd.records import rows_of
from atdm_fast.kernels.simd.vector import LANES, splat
from atdm_fast.problem.keyword_arguments import read_arguments
from atdm_fast.validation import comparison, selection

# Their values come from independent integrations of every period.
CASES = json.loads((Path(__file__).parents[1] / "further-effects.json").read_text())
DEVICE = {
    "Ron": 2e3, "Roff": 9e4, "Rth": 1e5, "mu0": 4e-15, "f": 1e3, "Ea": 0.3, "Cth": 1e-24,
    "b_pos": 3.0, "b_neg": 1.5, "b_hop": 8.0, "b_pos_on": 0.6, "b_neg_on": 0.2, "mu0_reset": 7e-15,
    "b_hop_reset": 6.0,
}  # fmt: skip
BY_VOLTAGE = DEVICE | {"V0": 1.3, "Rs": 900.0}


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
@pytest.mark.parametrize("case", CASES)
def test_reference_case(case, deviation, rtol):
    got = atdm.simulate(**case["args"], rtol=rtol)
    assert got.status == 0 and deviation(got, case["want"]) <= rtol


@pytest.mark.parametrize(
    ("given", "options"),
    [
        (BY_VOLTAGE | {"Icc_pos": 2e-4}, {}),
        (BY_VOLTAGE | {"b_pos_on": 0.0, "b_neg_on": 0.0}, {"window": "prodromakis", "periods": 2}),
        (BY_VOLTAGE | {"Ron": 9e4, "mu0": 1e-16}, {"periods": 1}),
        # The loop crosses itself within a lobe, whose area is that of the whole.
        (BY_VOLTAGE | {"Ron": 3e4, "mu0": 2e-15}, {"waveform": "triangle", "periods": 2}),
        (
            DEVICE | {"I0": 5e-5},
            {"waveform": [[0, 0.8], [1, 1], [2, -0.9], [3, 0.8]], "periods": 2},
        ),
        (BY_VOLTAGE | {"set_width": 1e-4, "Cth": 1e-10}, {"waveform": "pulse", "periods": 2}),
    ],
)
def test_against_radau(given, options):
    case, status = selection.engine_case("further", given, options, [])
    compared = comparison.compare("radau", case, 120)
    assert status == 0 and any(c.output == "lobe_area" and not c.note for c in compared)
    assert not [c for c in compared if c.failed]


def test_at_their_defaults_they_change_no_bit():
    base = {"V0": 0.05, "Rs": 3e3, "b_pos": 8.0, "b_hop": 5.0, "periods": 4}
    same = {"mu0_reset": 1e-14, "b_hop_reset": 5.0, "b_pos_on": 8.0, "b_neg_on": 8.0}
    assert atdm.simulate(**base, **same).lobe_area == atdm.simulate(**base).lobe_area
    assert "Theta" in atdm.simulate(mu0_reset=1e-14) and "Theta" not in atdm.simulate(
        mu0_reset=2e-14
    )


@numba.njit(error_model="numpy")
def _evaluate(tile, options, rising, done, level, rise, out):
    d, rows = model.Device(), rows_of(out)
    model.load(d, rows_of(tile), options, False, rising)
    b = model.bias_at(d, splat(1.0 - done), splat(done), splat(level))
    drift, (content, content_x) = model.drift(d, b, splat(rise), EXP2), model.content(d, b)
    rows[0], rows[1], rows[2], rows[3] = b.v, b.heat, drift.rate, content
    rows[4], rows[5], rows[6], rows[7] = b.v_x, b.heat_x, drift.rate * drift.by_x, content_x
    rows[8], rows[9], rows[10] = b.v_w, b.heat_w, drift.rate * drift.by_rise


@pytest.mark.parametrize("rising", [True, False])
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"V0": 0.05, "Rs": 2e3},
        BY_VOLTAGE,
        BY_VOLTAGE | {"Icc_pos": 1e-5},
        DEVICE | {"I0": 5e-5},
    ],
)
def test_the_models_derivatives_are_those_of_its_values(given, rising):
    at, here = model_of(given, rising), np.array([0.6, 0.8, 20.0])
    by_x, by_level, by_rise = ((at(here + h) - at(here - h)) / 2e-5 for h in 1e-5 * np.eye(3))
    np.testing.assert_allclose(at(here)[4:], [*by_x[:4], *by_level[:2], by_rise[2]], 1e-6, 1e-12)


@pytest.mark.parametrize("backward", [0.0, 0.3, 2.0])
@pytest.mark.parametrize("volts", [1e-9, 3e-4, 1.1e-3, 0.02, 3.0])
def test_the_integral_of_v_di_keeps_its_digits_at_any_voltage(volts, backward):
    given = {"V0": volts, "Rs": 0.0, "b_pos": 1.0, "b_neg": backward, "Ron": 1e3, "Roff": 2e3}
    nodes, weights = np.polynomial.legendre.leggauss(20)
    v = volts * (nodes + 1) / 2
    slope = (np.exp(v) + backward * np.exp(-backward * v)) / ((1 + backward) * 1.5e3)
    content = model_of(given, True)([0.5, 1.0, 0.0])[3]
    assert content == pytest.approx(volts / 2 * weights @ (v * slope), rel=2e-11, abs=0)


def model_of(given, rising):
    p = read_arguments(given, 1.0).points(slice(0, 1))
    tile = np.array([np.resize(packing.row_of(p, name), LANES) for name in layout.INPUTS], float)
    effects = int(packing.effects_of(p).max())
    options = layout.Options(
        "V0" in p, False, 1.0, True, 0, False, 1, 0, 1e-5, False, 0, False, effects
    )

    def at(place):
        _evaluate(tile, options, rising, *place, out := np.empty((11, LANES)))
        return out[:, 0]

    return at
