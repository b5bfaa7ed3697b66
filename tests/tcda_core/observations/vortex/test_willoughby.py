from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tcda_core.observations.vortex.willoughby import NoProfileError, Profile, eye_exponent, fit_profile, profile_error
from tcda_core.tracking.fixes import QUADRANTS, fix_table

FUNG_WONG = Profile(vmax=28.0, rmw_km=45.0, exponent=0.729, decay_km=480.0, short_share=0.1)  # Wu et al., fig. 2
NO_WINDS = np.empty((0, 3))


def report(r34=137.0, r50=65.0, **columns):
    radii = {f"r{kt}_{quadrant}_km": km for kt, km in ((34, r34), (50, r50)) for quadrant in QUADRANTS}
    return fix_table([{"lat": 21.1, "vmax_kt": 65.0, "rmw_km": 45.0, **radii, **columns}]).iloc[0]


def test_wus_transition_zone():
    assert_allclose(FUNG_WONG.transition_km, (13.5, 59.8), atol=0.05)


def test_the_wind_peaks_at_its_radius_and_follows_each_section():
    radius = np.arange(0.0, 400.0, 0.1)
    one_decay = replace(FUNG_WONG, short_share=0.0)  # for which A3 is exact
    assert radius[one_decay.wind(radius).argmax()] == pytest.approx(45.0, abs=0.1)
    assert_allclose(FUNG_WONG.wind([0.0, 9.0, 45.0, 525.0]), [0.0, 28 * 0.2**0.729, 28.0, 25.2 / np.e], atol=1e-3)


@pytest.mark.parametrize("lat", [21.2, -21.2])
def test_wus_exponent_in_either_hemisphere(lat):
    assert eye_exponent(28.0, lat) == pytest.approx(0.729, abs=5e-4)


def test_the_error_is_half_a_metre_per_second_at_rest():
    assert_allclose(profile_error([0.0, 28.0]), [0.5, 4.152], atol=1e-3)


def test_the_fit_passes_through_the_wind_radii():
    profile = fit_profile(report(), NO_WINDS, 200.0, 0.85)
    assert_allclose(profile.wind([65.0, 137.0]), [25.7, 17.5], atol=0.7)


def test_surface_winds_recover_wus_profile_despite_a_wild_one():
    radius = np.arange(60.0, 400.0, 20.0)
    samples = np.column_stack([radius, FUNG_WONG.wind(radius), np.full(len(radius), 2.3)])
    samples[8, 1] = -30.0
    profile = fit_profile(report(np.nan, np.nan), samples, 200.0, 0.85)
    assert_allclose(profile.wind(radius), FUNG_WONG.wind(radius), atol=0.8)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"rmw_km": 371.0}, "371 km"),
        ({"rmw_km": np.nan}, "lacks"),
        ({"vmax_kt": np.nan}, "lacks"),
        ({"r34": np.nan, "r50": 0.0}, "no wind radius"),
        ({"rmw_km": 150.0}, "no wind radius"),
    ],
)
def test_a_meaningless_fit_is_refused_with_the_reason(columns, reason):
    with pytest.raises(NoProfileError, match=reason):
        fit_profile(report(**columns), NO_WINDS, 200.0, 0.85)
