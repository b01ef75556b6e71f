import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jumpgpu as jg
from inputs.models.samples import JUMPS, VARIANCE
from jumpgpu._inputs.models import law_of

POWERS = 0.5 + 1j * np.array([0, 0.4, 3, 25])
REGIMES = [
    {},
    {"xi": 0},
    {"xi": 1e-9},
    {"kappa": 0},
    {"kappa": 0, "xi": 0},
    {"kappa": 1e-9, "xi": 1e-9},
    {"rho": -1},
    {"rho": 1},
    {"rho": 1, "kappa": 0.3},
    {"rho": 0.9, "kappa": 0.1, "xi": 2},
]


def riccati(model, power):
    def slopes(time, state):
        d = state[0]
        reversion = model.kappa - model.rho * model.xi * power
        return [power * (power - 1) / 2 - reversion * d + model.xi**2 * d**2 / 2, d]

    return slopes


@pytest.mark.parametrize("expiry", [0.01, 30.0])
@pytest.mark.parametrize("changes", REGIMES, ids=str)
def test_the_moments_solve_the_riccati_equation(changes, expiry):
    model = jg.Heston(**VARIANCE | changes)
    for power in POWERS:
        path = solve_ivp(riccati(model, power), (0, expiry), [0j, 0j], "DOP853", rtol=1e-11, atol=1e-13)
        expected = path.y[:, -1] @ [model.v0, model.kappa * model.theta]
        assert law_of(model).log_moment(np.array(power), expiry) == pytest.approx(
            expected, rel=1e-9, abs=1e-11
        )


@pytest.mark.parametrize("changes", [REGIMES[0], REGIMES[3], REGIMES[-1]], ids=str)
def test_moments_explode_at_the_limits(changes):
    model, expiry = jg.Heston(**VARIANCE | changes), 2.0

    def explodes(time, state):
        return state[0] - 1e7

    explodes.terminal = True
    for limit in law_of(model).moment_limits(expiry):
        path = solve_ivp(riccati(model, limit), (0, 2 * expiry), [0.0, 0.0], events=explodes, rtol=1e-9)
        assert path.t[-1] == pytest.approx(expiry, rel=2e-3)


def test_the_forward_is_kept_when_variance_runs_away_under_the_share_measure():
    model = jg.Heston(**VARIANCE | REGIMES[-1])
    assert law_of(model).log_moment(np.array(1 + 0j), 30.0) == pytest.approx(0, abs=1e-12)
    assert law_of(model).moment_limits(30.0)[1] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    ("changes", "limit"),
    [({"intensity": 0}, jg.Heston(**VARIANCE)), ({"xi": 0, "theta": 0.04}, jg.Merton(sigma=0.2, **JUMPS))],
)
def test_bates_holds_heston_and_merton(changes, limit):
    bates = jg.Bates(**VARIANCE | JUMPS | changes)
    np.testing.assert_allclose(
        law_of(bates).log_moment(POWERS, 3.0), law_of(limit).log_moment(POWERS, 3.0), rtol=1e-12
    )
