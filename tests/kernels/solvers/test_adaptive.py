import numpy as np
import pytest
from scipy.integrate import solve_ivp

import atdm_fast as atdm
from atdm_fast.validation import comparison, selection

KB = 8.617333262e-5


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8])
def test_reference_case_keeps_the_promise(reference_case, deviation, rtol):
    keywords, expected = reference_case
    got = atdm.simulate(**keywords, rtol=rtol)
    assert got.status == 0
    assert got.error <= rtol
    assert deviation(got, expected) <= rtol


@pytest.mark.parametrize(("I0", "f", "expected"), [(5e-6, 0.1, 0.657807), (2e-6, 0.5, 0.985632)])
def test_multiplier(I0, f, expected):
    got = atdm.simulate(I0=I0, f=f)
    assert float(got.floquet) == pytest.approx(expected, abs=6e-7)
    assert float(got.settling_time) == pytest.approx(np.log(1e6) / -np.log(expected) / f, rel=1e-4)


@pytest.mark.parametrize(("Cth", "late"), [(2.93e-18, 18), (2.93e-7, 18), (2.93e-6, 80)])
def test_multiplier_is_the_rate_at_which_the_transient_dies(Cth, late):
    point = {"f": 0.05, "Cth": Cth, "rtol": 1e-8}
    drifts = [float(atdm.simulate(periods=n, **point).net_drift) for n in (late, late + 1)]
    assert float(atdm.simulate(**point).floquet) == pytest.approx(drifts[1] / drifts[0], rel=2e-3)


def test_a_multiplier_next_to_one_keeps_its_digits():
    # For a tiny excursion about x = 1/2, ln(multiplier) is -2 dx F'(1/2) / F(1/2).
    got = atdm.simulate(f=1e9, Ea=0)
    expected = np.log(1e6) / (1e9 * 2 * float(got.delta_x) * 0.5 / 0.9375)
    assert float(got.settling_time) == pytest.approx(expected, rel=1e-5)
    assert got.settling_time * 1e9 > 1e10


def test_closed_form_at_p_1_without_activation():
    # dx/dq = k (1 - x^2) going up, and the same for 1 - x going down.
    f = np.geomspace(1e-3, 1e3, 25)
    got = atdm.simulate(p=1, Ea=0, f=f, periods=1, rtol=1e-7)
    top = np.tanh(np.arctanh(0.3) + got.Pi.values)
    end = 1 - np.tanh(np.arctanh(1 - top) + got.Pi.values)
    np.testing.assert_allclose(got.x_max, top, atol=1e-7, rtol=0)
    np.testing.assert_allclose(got.delta_x, top - np.minimum(end, 0.3), rtol=1e-7)
    np.testing.assert_allclose(got.net_drift, end - 0.3, atol=1e-7, rtol=0)


def test_a_frozen_state_gives_the_closed_forms_of_a_resistor():
    f, tau = 1e9, np.geomspace(1e-13, 1e-5, 17)
    got = atdm.simulate(f=f, Cth=tau / 6.25e7)
    power = 16e-12 * 8050
    ripple = 1 / np.hypot(1, 4 * np.pi * f * tau)
    np.testing.assert_allclose(got.delta_T_max, 6.25e7 * power * (1 + ripple) / 2, rtol=1e-5)
    np.testing.assert_allclose(got.energy, power / (2 * f), rtol=1e-5)
    np.testing.assert_allclose(got.epsilon, 2 * np.pi * f * tau, rtol=1e-3)


@pytest.mark.parametrize("p", [1.3, 2.5, 20])
@pytest.mark.parametrize("window", ["biolek", "joglekar", "prodromakis"])
def test_any_window_exponent(p, window):
    def slope(t, x):
        i = 4e-6 * np.sin(2 * np.pi * 0.03 * t)
        T = 293 + 6.25e7 * i * i * (16e3 - 15900 * x)
        s = 2 * x - 1 if window == "joglekar" else x - (i <= 0)
        s = np.sqrt((x - 0.5) ** 2 + 0.75) if window == "prodromakis" else s
        return 1e4 * np.exp(0.7 / KB * (1 / 293 - 1 / T)) * i * (1 - abs(s) ** (2 * p))

    top = solve_ivp(slope, (0, 0.5 / 0.03), [0.3], "DOP853", rtol=1e-11, atol=1e-13).y[0, -1]
    got = atdm.simulate(p=p, window=window, f=0.03, periods=1)
    assert float(got.x_max) == pytest.approx(top, abs=1e-6)


def test_mean_state_under_joglekar():
    got = atdm.simulate(window="joglekar", f=[0.02, 0.05, 0.2, 1])
    np.testing.assert_allclose(got.x_mean, [0.695, 0.515, 0.362, 0.313], atol=6e-4)
    assert (got.status == 0).all() and (got.floquet == 1).all()
    np.testing.assert_allclose(got.x_min, 0.3, atol=1e-5)


def test_joglekar_returns_from_far_inside_a_bound():
    got = atdm.simulate(window="joglekar", Ea=0, f=1e-4, periods=2)
    assert got.status == 0 and got.x_max == 1
    assert float(got.net_drift) == pytest.approx(0, abs=1e-5)


def test_joglekar_with_lag_has_no_orbit_and_says_so():
    assert atdm.simulate(window="joglekar", f=0.05, Cth=2.93e-8).status == 3


def test_skipping_periods_agrees_with_running_each(deviation):
    rng = np.random.default_rng(1)
    points = {
        "I0": rng.uniform(2e-6, 6e-6, 400),
        "Tamb": rng.uniform(253, 293, 400),
        "Cth": 10 ** rng.uniform(-18, -5, 400),
        "x0": rng.uniform(0, 1, 400),
        "f": 0.02,
    }
    got = atdm.simulate(periods=40, **points)
    each = atdm.pulse_response(periods=40, **points)
    assert (got.status == 0).all() and (each.status == 0).all()
    ends = each.x.isel(pulse=[39, 40])
    np.testing.assert_allclose(got.x_min, ends.min("pulse"), atol=1e-5, rtol=0)
    assert deviation(got, atdm.simulate(periods=40, rtol=1e-8, **points)).max() <= 1e-5


def test_many_periods_reach_the_settled_orbit(deviation):
    point = {"I0": 2e-6, "Tamb": 253, "Ea": 0.82, "f": 0.02}
    assert deviation(atdm.simulate(periods=20_000, **point), atdm.simulate(**point)) <= 1e-5


def test_one_point_that_fails_leaves_its_neighbours_alone():
    got = atdm.simulate(T0=[293, "1 K", 293], periods=2)
    assert got.status.values.tolist() == [0, 4, 0]
    assert np.isnan(got.delta_x[1]) and got.delta_x[0] == atdm.simulate(periods=2).delta_x


def against_radau(point, **solver):
    case, status = selection.engine_case("", point, solver, [])
    assert status == 0
    compared = comparison.compare(comparison.RADAU, case, 300)
    assert compared and not [(c.output, c.deviation, c.note) for c in compared if c.failed]


def test_a_runaway_is_not_taken_for_a_settled_period():
    point = {
        "V0": 5.626975492195413, "f": 0.00027862086945964397, "Tamb": 207.29754084559448,
        "Ea": 0.9803082857531605, "Ron": 657.1354926040857, "Roff": 577441.6301976324,
        "Rth": 266880.7616690218, "Cth": 6.906572839245242e-12, "p": 2.5792152928965035,
        "x0": 0.5879444844458599,
    }  # fmt: skip
    got = atdm.simulate(**point, periods=3, rtol=1e-4)
    assert got.status == 0 and float(got.x_max) == pytest.approx(0.6439037, abs=1e-4)


def test_periods_are_not_interpolated_between_two_starts_on_one_bound():
    # x reaches both bounds in every period, while the temperature is still settling.
    point = {"I0": 1.891e-4, "f": 0.0946, "Tamb": 228.6, "Ea": 0.1197, "Ron": 185.9, "Roff": 29937}
    point |= {"Rth": 9616, "p": 12, "Cth": np.geomspace(1e-4, 1e-3, 2000)}
    got, each = (atdm.simulate(**point, periods=n, rtol=1e-7) for n in (7, 5))
    assert (got.status == 0).all()
    growth = got.delta_T_max / each.delta_T_max - 1  # by two more periods of a heating transient
    remaining = np.exp(-4 / (0.0946 * 9616 * point["Cth"]))
    assert (growth > -3e-7).all() and (growth < 2 * remaining + 3e-7).all()


@pytest.mark.parametrize(
    "point",
    [
        {"f": 0.1},
        {"f": 0.02, "I0": 4.5e-6, "Rth": 1.25e8, "Tamb": 270.0, "x0": 1.0},
        {"f": 0.05, "p": 30.0, "x0": 0.8},
        {"f": 0.05, "Cth": 1e-9},  # the lag is a part of a step
        {"f": 0.05, "Cth": 1e-7, "p": 1.5, "x0": 0.0},
        {"f": 0.05, "Cth": 2e-5},  # the temperature peaks within the last step of a lobe
        {"f": 0.1, "V0": 0.04, "Rs": 2e3},
        {"f": 0.1, "V0": 0.04, "Rs": 2e3, "Cth": 1e-8},
        {"f": 1e7, "V0": 1.0, "Ea": 0.05, "Rth": 1.5e5, "Cth": 1e-22, "x0": 1.0},  # a sharp rise
    ],
)
@pytest.mark.parametrize("periods", [1, 6])
def test_gentle_points_against_radau(point, periods):
    against_radau(point, periods=periods)


RUNAWAYS = [
    {
        "Tamb": 237.5, "Ea": 0.85864, "x0": 0.0057163, "p": 1.2176, "D": 9.123e-09, "f": 0.27343,
        "Ron": 77.071, "Roff": 26909.0, "I0": 3.1749e-05, "Rth": 3182400.0, "Cth": 1.7942e-14,
        "T0": 253.02, "mu0": 2.0552e-13, "window": "joglekar", "periods": 30,
    },
    {
        "Tamb": 276.78, "Ea": 0.78944, "x0": 0.58505, "p": 4.0, "D": 2.8494e-08, "f": 2.7768,
        "Ron": 157.24, "Roff": 1553500.0, "I0": 1.0866e-06, "Rth": 247590000.0, "Cth": 2.5011e-16,
        "T0": 432.67, "mu0": 1.255e-11, "waveform": "triangle",
    },
]  # fmt: skip


@pytest.mark.filterwarnings("ignore:.*600 K")
@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
@pytest.mark.parametrize("point", RUNAWAYS)
def test_a_loose_rtol_does_not_leave_out_a_lag_that_epsilon_needs(point, rtol):
    loose, tight = (atdm.simulate(**point, rtol=r) for r in (rtol, 1e-7))
    assert loose.status == tight.status == 0
    assert float(loose.epsilon) == pytest.approx(float(tight.epsilon), rel=1e-3, abs=0)


@pytest.mark.filterwarnings("ignore:.*600 K")
def test_the_last_attempt_keeps_its_steps_well_below_their_tolerance():
    point = {
        "Tamb": 341.87, "Ea": 0.41521, "x0": 0.43293, "p": 3.0, "D": 9.1381e-09, "f": 37.878,
        "Ron": 253.24, "Roff": 99525.0, "Rs": 0.0, "V0": 0.085819, "Rth": 5679600.0,
        "Cth": 1.5662e-11, "T0": 342.12, "mu0": 3.0651e-09, "window": "joglekar",
    }  # fmt: skip
    assert atdm.simulate(**point, waveform="triangle", periods=2).status == 0
