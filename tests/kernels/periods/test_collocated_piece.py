"""A cell that snaps, where each lane crosses the pieces of a pulse at its own pace."""

import numpy as np
import pytest

from atdm_fast.kernels.layout import Route
from atdm_fast.validation.comparison import compare
from atdm_fast.validation.selection import engine_case

RNG, SIZE = np.random.default_rng(7), 96
CELL = {
    "f": 1e5, "x0": 0.05, "Cth": 1e-23, "Rs": 450.0, "b_pos": 3.0, "b_neg": 3.6, "Rth": 5e5,
    "Ron": 2800.0, "Roff": 1.5e5, "mu0": 8e-14, "b_hop": 19.5, "Icc_pos": 3e-4,
}  # fmt: skip
# Some edges are ideal, so that lanes leave out different pieces.
PULSES = CELL | {
    "V0": RNG.uniform(0.7, 1.3, SIZE), "Ea": RNG.uniform(0, 0.3, SIZE), "p": RNG.uniform(2, 30, SIZE),
    "set_width": 10 ** RNG.uniform(-8, -6, SIZE), "set_edge": RNG.choice([0, 1e-9, 3e-8], SIZE),
}  # fmt: skip
OPTIONS = {"waveform": "pulse", "periods": 3}
SHIFTING = {"b_pos_on": 1.0, "b_neg_on": 0.5}


def one(given, point):
    return {name: float(np.broadcast_to(v, SIZE)[point]) for name, v in given.items()}


@pytest.mark.parametrize("more", [{}, SHIFTING, {"Cth": 1e-15}])
def test_a_lane_has_the_same_bits_alone(solved, more):
    among = solved(**PULSES | more, **OPTIONS)
    for point in range(0, SIZE, 7):
        alone = solved(**one(PULSES | more, point), **OPTIONS)
        np.testing.assert_array_equal(
            [v[0] for v in alone.values()], [v[point] for v in among.values()]
        )


@pytest.mark.parametrize("more", [{}, SHIFTING])
def test_every_output_is_that_of_a_far_tighter_run(solved, deviation, more):
    quick, tight = (solved(**PULSES | more, **OPTIONS, rtol=rtol) for rtol in (1e-4, 1e-8))
    known = tight["status"] == 0
    assert known.mean() > 0.9 and not quick["status"][known].any()
    assert deviation(quick, tight)[known].max() < 1e-4
    for output, within in ("energy", 3e-4), ("epsilon", 5e-4):
        np.testing.assert_allclose(quick[output][known], tight[output][known], within)


@pytest.mark.parametrize("more", [{}, SHIFTING])
def test_a_snap_against_radau(more):
    given = CELL | more | {"V0": 1.1, "Ea": 0.2, "p": 12.0, "set_width": 1e-7, "set_edge": 1e-8}
    case, status = engine_case("snap", given, OPTIONS, [])
    rows = compare("radau", case, 120)
    assert status == 0 and any(row.output == "lobe_area" and not row.note for row in rows)
    assert not [row for row in rows if row.failed]


def test_a_point_that_turns_out_to_need_its_lag_runs_every_period(solved, deviation):
    given = CELL | {
        "V0": 1.5,
        "Ea": 0.6,
        "mu0": 1e-14,
        "Icc_pos": np.inf,
        "Rs": 100.0,
        "periods": 2,
    }
    given |= {"Cth": np.geomspace(1e-23, 4e-20, 32), "waveform": "triangle"}
    quick, plain = solved(**given), solved(plain=True, **given)
    forgot = quick["route"] == Route.FORGETTING
    assert forgot.any() and quick["lag"].any() and not (forgot & quick["lag"]).any()
    known = (quick["status"] == 0) & (plain["status"] == 0)
    assert known.mean() > 0.9 and deviation(quick, plain)[known].max() < 1e-5
