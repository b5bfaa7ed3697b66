import numpy as np
from numpy.testing import assert_allclose

from tcda_core.observations.vortex.scores import vortex_scores
from tests.tcda_core.observations.analytic_air import observations


def feedback(departures):
    return observations(
        platform="vortex",
        variable=["position_east", "position_north", *["tangential_wind"] * 3],
        radius=[np.nan, np.nan, 400e3, 100e3, 200e3],
        background_departure=departures,
        background_spread=[5e3, 12e3, 2.0, 2.0, 2.0],
        analysis_departure=0.0,
        analysis_spread=0.0,
    )


def test_errors_are_a_distance_and_a_mean_over_radius():
    table = feedback([-30e3, 40e3, 4.0, -1.0, 2.0])
    assert_allclose(vortex_scores(table).iloc[:, 2:], [[50.0, 13.0, 2.0, 1.75]])
    assert_allclose(vortex_scores(table, "analysis").iloc[:, 2:], 0.0)


def test_a_score_with_a_missing_departure_is_missing():
    scores = vortex_scores(feedback([np.nan, 40e3, 4.0, np.nan, 2.0]))
    assert scores[["position_error_km", "profile_error_ms"]].isna().all(axis=None)
    assert vortex_scores(observations(variable="u")).empty
