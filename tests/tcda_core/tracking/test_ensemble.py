import numpy as np
import pytest

from tcda_core.tracking.ensemble import ensemble_mean
from tests.tcda_core.tracking.vortices import track


def test_mean_and_spread_across_the_date_line_leave_out_lost_members():
    places, flags = [(0, 179), (0, -179), (np.nan, np.nan)], ["ok", "ok", "lost"]
    fix = ensemble_mean(track(places, hours=0, member=[0, 1, 2], mslp_hpa=[980, 990, np.nan], flag=flags)).iloc[0]
    assert (fix["lat"], abs(fix["lon"]), fix["mslp_hpa"], fix["members_found"]) == pytest.approx((0, 180, 985, 2))
    assert (fix["track_spread_km"], fix["mslp_spread_hpa"]) == pytest.approx((111.195 * 2**0.5, 50**0.5), rel=1e-5)
    assert fix["flag"] == "ok"


def test_a_storm_that_few_members_keep_is_lost():
    mean = ensemble_mean(track([(10, 130)] + [(np.nan, np.nan)] * 3, hours=0, flag=["ok", "lost", "lost", "lost"]))
    assert mean["flag"].tolist() == ["lost"]
    assert mean["lat"].isna().all()


def test_each_time_has_its_own_mean_and_flag():
    mean = ensemble_mean(track([(10, 130), (11, 131)], member=0, flag=["ok", "edge"]))
    assert mean["lat"].tolist() == pytest.approx([10, 11])
    assert mean["flag"].tolist() == ["ok", "edge"]
    assert mean["member"].isna().all()
