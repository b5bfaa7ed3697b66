import numpy as np
import pandas as pd
import pytest

from tcda_core.config.verification import HealthSettings
from tcda_core.verification import health
from tcda_core.verification.health import Health, MemberHealth, health_warnings
from tests.tcda_core.tracking.vortices import box, storm_fields, track

SETTINGS = HealthSettings()


def member(*storms, noise=0.0):
    fields = storm_fields(box(20, 130, 0.2, 8), storms)
    fields.slp[:] += np.random.default_rng(0).normal(0, noise, fields.slp.shape)
    return health.member_health(fields, 20, 130, SETTINGS)


def test_two_eyes_are_told_from_one_and_from_ripples():
    single, rippled = member((20, 130, 30, 60e3)), member((20, 130, 20, 200e3), noise=15.0)
    double = member((20, 129, 30, 50e3), (20, 131, 28, 50e3))
    assert [single.centres, rippled.centres, double.centres, member().centres] == [1, 1, 2, 1]
    assert health.double_center_share([single, double, rippled, single]) == 0.25


def test_k2_averages_two_for_a_gaussian_ensemble_and_exposes_an_outlier():
    values = np.random.default_rng(0).normal(0, 1e-4, (40, 2000))
    assert health.vorticity_k2([MemberHealth(1, row) for row in values]) == pytest.approx(2.0, abs=0.2)
    values[0] += 1e-3
    assert health.vorticity_k2([MemberHealth(1, row) for row in values]) > SETTINGS.max_k2
    assert np.isnan(health.vorticity_k2([MemberHealth(1, row) for row in values[:5]]))


def test_nonlinearity_is_zero_for_a_linear_model_and_known_for_a_square():
    members = np.random.default_rng(0).standard_normal((2000, 50))
    assert health.nonlinearity(3 * members.mean(axis=0), 3 * members) == pytest.approx(0, abs=1e-9)
    assert health.nonlinearity(np.zeros(50), members**2) == pytest.approx(2**-0.5, rel=0.02)  # χ²: mean 1, variance 2
    gap = health.track_nonlinearity(track([(1, 130)]), track([(0, 130)], track_spread_km=55.6))
    assert gap["nonlinearity"].tolist() == pytest.approx([2], rel=1e-3)


def test_spread_ratio_is_expected_over_actual():
    feedback = pd.DataFrame(
        {"background_departure": [10, -10, 99], "background_spread": 3, "error": 4, "used": [1, 1, 0]}
    )
    assert health.spread_ratio(feedback) == (0.5, 2)


@pytest.mark.parametrize(
    ("numbers", "word"),
    [
        ({"double_center_share": 0.5}, "50%"),
        ({"vorticity_k2": 30.0}, "Gaussian"),
        ({"spread_ratio": 0.2, "innovations": 100}, "innovations are 5.0 times"),
        ({"spread_ratio": 5.0, "innovations": 100}, "errors are 5.0 times"),
        ({"pressure_tendency_hpa_per_hour": 4.0}, "noisy"),
    ],
)
def test_each_fault_gives_its_one_warning(numbers, word):
    (warning,) = health_warnings(Health(**numbers), SETTINGS)
    assert word in warning


def test_unmeasured_numbers_and_one_lucky_observation_give_no_warning():
    assert health_warnings(Health(), SETTINGS) == []
    assert health_warnings(Health(spread_ratio=20.0, innovations=1), SETTINGS) == []
