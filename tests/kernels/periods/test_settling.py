"""A settled orbit is the one that a real run ends on, and no point is ok and wrong."""

import json
from pathlib import Path

import numpy as np
import pytest

import atdm_fast as atdm

# Their values come from independent integrations of every period.
HARD = json.loads(Path(__file__).with_name("hard-cases.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore:Ron is above Roff")


@pytest.mark.parametrize("case", HARD, ids=[case["kind"] for case in HARD])
def test_hard_case(case, deviation):
    got, want = atdm.simulate(**case["args"]), case["want"]
    assert got.status == 0
    if want["delta_x"]:
        assert deviation(got, want) <= case["args"].get("rtol", 1e-5)
    else:
        assert {name: float(got[name]) for name in want} == pytest.approx(want, rel=1e-5, abs=0)


def test_a_sweep_changes_orbit_where_real_runs_do(deviation):
    low, high = 0.01, 0.05
    for _ in range(4):  # closes in on the watershed, to 1e-6 of the voltage
        V0 = np.linspace(low, high, 32)
        settled, run = (atdm.simulate(V0=V0, Cth=1e-6, periods=n) for n in ("settled", 200))
        ok = ((settled.status == 0) & (run.status == 0)).values
        assert ok.mean() > 0.9 and deviation(settled, run)[ok].max() <= 2e-5
        k = int(abs(np.diff(np.log(run.P_max.values))).argmax())
        low, high = V0[k], V0[k + 1]
    assert settled.P_max[k + 1] > 10 * settled.P_max[k]


def test_joglekar_keeps_the_shift_of_warming_up(deviation):
    # The swing grows as the device warms, about a middle that stays where the first period put it.
    point = {"window": "joglekar", "f": 100.0, "Cth": 1e-8}
    got = atdm.simulate(**point)
    assert got.status == 0 and got.x_min < 0.3 - 2e-5
    assert deviation(got, atdm.simulate(**point, periods=2000)) <= 1e-5


def test_joglekar_that_creeps_past_rtol_in_a_long_run_is_not_settled():
    point = {"window": "joglekar", "f": 0.05, "Cth": 3e-14}
    assert atdm.simulate(**point, periods=10_000).x_min > 0.3 + 1e-4
    assert atdm.simulate(**point).status == 3


def test_an_excursion_that_has_vanished_is_not_left_as_a_rounding_error():
    point = {
        "waveform": "pulse",
        "set_width": 5.0,
        "reset_height": 0,
        "model": "reduced",
        "rtol": 1e-2,
    }
    got = atdm.simulate(**point, x0=np.linspace(0.1, 0.98, 200), periods=60)
    assert (got.status == 0).all()
    # From runs that integrate every period.
    np.testing.assert_allclose(got.delta_x[[0, -1]], [1.013914e-23, 2.081061e-25], rtol=1e-2)


@pytest.mark.filterwarnings("ignore")
def test_a_neutral_orbit_waits_for_the_heat_of_a_late_snap_to_go():
    point = {
        "Tamb": 237.41610118923407, "Ea": 0.41825978210104187, "x0": 0.9502042519740008, "p": 5,
        "D": 3.0782729486097378e-09, "f": 318.9312777747806, "Ron": 65.84164170233471,
        "Roff": 6.399225616491276, "Rs": 25.455372449266985, "V0": 0.0020627973405165935,
        "Rth": 13733434815.725023, "Cth": 1.7774086770237265e-14, "T0": 507.3090914977581,
        "mu0": 4.4113165535610415e-11, "window": "joglekar", "rtol": 1e-6,
    }  # fmt: skip
    settled, counted = (atdm.simulate(**point, periods=n) for n in ("settled", 12))
    assert settled.status == counted.status == 0
    assert float(settled.delta_x / counted.delta_x) == pytest.approx(1, abs=2e-6)


def test_a_state_that_is_thrown_deep_into_a_bound_comes_back_to_its_orbit():
    keywords = {
        "Tamb": 251.0, "Ea": 0.9435, "p": 4, "D": 1.89e-8, "f": 0.01198, "Ron": 85.3, "Roff": 27377,
        "set_width": 11.2, "set_edge": 1.13, "reset_width": 5.53, "reset_height": 1.423, "Rs": 0,
        "V0": 0.01562, "Rth": 1.138e8, "Cth": 7.84e-9, "T0": 251.6, "mu0": 2.345e-13,
        "window": "joglekar", "waveform": "pulse",
    }  # fmt: skip
    hidden, settled = (atdm.simulate(x0=0.556, periods=n, **keywords) for n in (50, "settled"))
    returned = atdm.simulate(x0=1e-15, periods=6000, **keywords)
    assert hidden.x_max == 0 and settled.status == 0 and returned.delta_x > 0.5
    assert float(settled.delta_x) == pytest.approx(float(returned.delta_x), rel=2e-5)


SLOW = json.loads(Path(__file__).with_name("slow-points.json").read_text())


@pytest.mark.parametrize("case", SLOW)
def test_an_orbit_that_is_reached_very_slowly_takes_few_periods(solved, case, deviation):
    got = solved(**case["args"])
    assert got["status"] == 0 and got["floquet"] > 0.9 and got["periods_run"] < 100
    restarted = solved(plain=True, **case["args"] | {"periods": 2, "x0": got["x_start"][0]})
    assert deviation(got, restarted) < 1e-5


def test_a_one_way_drive_ends_on_its_bound_long_before_the_device_is_warm(solved):
    corners, Cth = [[0, 1], [0.35, 1], [0.35, 0.45], [1, 1]], np.geomspace(1e-6, 1e-3, 40)
    got = solved(waveform=corners, V0=0.02, Rs=2e3, p=np.resize([2, 5, 10], 40), Cth=Cth, rtol=1e-6)
    assert not got["status"].any() and (got["x_min"] == 1).all() and got["periods_run"].max() < 128


# A cell that a fit gave. Each drive has an orbit some 2e-2 below x = 1, and another within 4e-6.
CELL = {"Ea": 1.9746, "Rth": 1.8377e5, "Ron": 32.31, "mu0": 9.95e-25, "Rs": 2283, "b_hop": 13.324}
CELL |= {"b_pos": 3.0727, "b_neg": 0, "b_pos_on": 0, "b_neg_on": 7.2, "waveform": "triangle"}


@pytest.mark.filterwarnings("ignore:.*600 K")
@pytest.mark.parametrize(
    ("drive", "periods"),
    [
        ({"Roff": 9.68e7, "p": 30, "V0": 1.756, "f": 0.01854}, 5000),
        ({"Roff": 8.935e7, "p": 21.82, "V0": 2.2884, "f": 0.0867, "Tamb": 276.24}, 100),
    ],
    ids=["near a bound", "just before a runaway"],
)
def test_a_skip_does_not_pass_the_first_orbit(drive, periods):
    settled = atdm.simulate(**CELL, **drive, x0=np.linspace(0, 0.96, 97))
    run = atdm.simulate(**CELL, **drive, x0=0.9, periods=periods)
    assert (settled.status == 0).all() and run.status == 0 and 0.97 < run.x_min < 0.99
    np.testing.assert_allclose(settled.delta_x, float(run.delta_x), rtol=1e-4)
    assert atdm.simulate(**CELL, **drive, x0=0.9999).x_min > 0.99999


def test_skips_that_keep_failing_after_a_long_one_do_not_stall_the_search(solved):
    rng = np.random.default_rng(0)
    got = solved(
        waveform="pulse", V0=rng.uniform(35, 50, 64), Ea=rng.uniform(0.2, 0.8, 64), Rs=1e3, f=1e6,
        set_width=1e-9, set_edge=2e-10, mu0=1e-12, Rth=625.0, Cth=2.93e-13, rtol=1e-4,
    )  # fmt: skip
    assert not got["status"].any() and 5 < got["periods_run"].max() <= 20
