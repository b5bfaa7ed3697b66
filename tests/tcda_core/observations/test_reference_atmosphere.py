import numpy as np

from tcda_core.observations.reference_atmosphere import pressure_of_flight_level


def test_flight_levels_match_the_icao_table():
    altitudes = np.array([0.0, 1457, 5574, 11_000, 16_180, 20_000])
    expected = [101_325, 85_000, 50_000, 22_632, 10_000, 5475]
    np.testing.assert_allclose(pressure_of_flight_level(altitudes), expected, rtol=3e-4)
