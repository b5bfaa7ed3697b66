import pytest

from tcda_core.verification.landfall import is_land, landfall_errors, summarize_landfalls
from tests.tcda_core.tracking.vortices import START, joined, track


def test_land_is_where_an_atlas_has_it():
    assert is_land([23.7, 23.7, -25, 27.5], [121, 124, 135, 278.5]).tolist() == [True, False, True, True]


def test_landfall_error_on_the_coast_of_florida():
    best = track([(27.5, lon) for lon in (-78.5, -79.5, -80.5, -81.5)])
    late = track([(27.0, lon) for lon in (-77.3, -78.3, -79.3, -80.3, -81.3)], technique="A")
    offshore = track([(27.5, -78.5)] * 4, technique="B")
    forecasts = joined(late, offshore).assign(init_time=START)
    table = landfall_errors(forecasts, best)
    assert table["lon"].tolist() == pytest.approx([-80.33] * 2, abs=0.1)  # Fort Pierce
    row = table.iloc[0]
    assert (row["landfall_km"], row["landfall_hours"]) == pytest.approx((60, 6), rel=0.15)
    assert summarize_landfalls(table)["n_missed"].tolist() == [0, 1]


def test_no_storm_in_common_gives_an_empty_table():
    best = track([(0, 179), (0, -180), (0, -179)])
    assert summarize_landfalls(landfall_errors(track([(20, 150)], storm="X"), best)).empty
