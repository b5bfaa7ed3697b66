from datetime import timedelta

import numpy as np
import pytest

from tcda_core.observations.table import observation_table
from tcda_core.verification.departures import departure_statistics, near_storms
from tests.tcda_core.tracking.vortices import START, track


@pytest.fixture
def feedback():
    return observation_table(
        {
            "time": [START + timedelta(hours=hours) for hours in (0, 3, 3, 40)],
            "lat": 0.0,
            "lon": [176.0, -180.0, 176.0, -176.0],
            "pressure": [51000.0, 48000.0, 50000.0, 100000.0],
            "variable": ["u", "u", "u", "slp"],
            "platform": "sonde",
            "error": 3.0,
            "error_used": 3.0,
            "background_spread": 4.0,
            "background_departure": [1.0, 7.0, 100.0, 2.0],
            "analysis_departure": [1.0, -1.0, 90.0, 0.0],
            "used": [True, True, False, True],
        }
    )


def test_statistics_by_level_count_the_used_observations(feedback):
    table = departure_statistics(feedback, by=["variable", "level_hpa"]).set_index("variable")
    names = ["level_hpa", "n", "n_used", "background_mean", "background_rms", "analysis_mean", "spread_ratio"]
    assert table.loc["u", names].tolist() == pytest.approx([500, 3, 2, 4, 5, 0, 1])
    assert np.isnan(table.loc["slp", "level_hpa"])


def test_rejected_observations_can_count_too(feedback):
    assert departure_statistics(feedback, used_only=False)["background_mean"].tolist() == [2, 36]


def test_the_box_moves_with_the_storm_and_ends_with_it(feedback):
    near = near_storms(feedback, track([(0, 176), (0, -176)]), half_width_km=300)
    assert near["background_departure"].tolist() == [1, 7]
    assert near["east_km"].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert departure_statistics(near, by=["storm"])["n"].tolist() == [2]
    assert departure_statistics(near_storms(feedback, track([(50, 0)])), by=["storm", "level_hpa"]).empty
