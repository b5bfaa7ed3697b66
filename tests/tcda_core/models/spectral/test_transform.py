import numpy as np
import pytest
from scipy.special import sph_harm_y

from tcda_core.constants import EARTH_RADIUS
from tcda_core.models.spectral.dynamics import DIVERGENCE, VORTICITY, dynamics_for
from tcda_core.models.spectral.transform import gaussian_shape, transform_for


@pytest.mark.parametrize(("truncation", "shape"), [(21, (32, 64)), (42, (64, 128)), (62, (94, 192)), (126, (190, 384))])
def test_grids_are_the_customary_ones(truncation, shape):
    assert gaussian_shape(truncation) == shape


@pytest.mark.parametrize("truncation", [21, 30, 50, 126])
def test_coefficients_survive_the_round_trip(truncation):
    transform = transform_for(truncation)
    coefficients = np.random.default_rng(0).normal(size=(2, transform.harmonics.rows, 3))
    coefficients[:, 1::2][:, transform.harmonics.order[1::2] == 0] = 0.0
    np.testing.assert_allclose(transform.to_spectral(transform.to_grid(coefficients)), coefficients, atol=5e-5)


@pytest.mark.parametrize(("n", "m"), [(0, 0), (3, 0), (7, 4), (20, 13), (21, 21)])
def test_one_coefficient_is_scipys_spherical_harmonic(n, m):
    transform = transform_for(21)
    harmonics, grid = transform.harmonics, transform.grid
    coefficients = np.zeros((1, harmonics.rows, 1))
    coefficients[0, np.flatnonzero((harmonics.degree == n) & (harmonics.order == m))[0]] = 1.0
    harmonic = sph_harm_y(n, m, np.radians(90 - grid.lat), np.radians(grid.lon)).real
    expected = (-1) ** m * np.sqrt(4 * np.pi) * (2 if m else 1) * harmonic
    np.testing.assert_allclose(transform.to_grid(coefficients)[0, 0], expected, atol=1e-5)


def test_rotation_about_a_tilted_axis_has_its_vorticity_and_no_divergence():
    dynamics = dynamics_for(21, 8)
    phi, lam = np.radians(dynamics.transform.grid.lat), np.radians(dynamics.transform.grid.lon)
    volumes = np.zeros((4, 8, *phi.shape), np.float32)
    volumes[0], volumes[1] = 0.6 * np.cos(phi) + 0.8 * np.sin(phi) * np.cos(lam), -0.8 * np.sin(lam)
    state = dynamics.to_spectral(volumes)
    on_grid = EARTH_RADIUS * dynamics.transform.to_grid(state)[:, 0]
    np.testing.assert_allclose(on_grid[VORTICITY], 1.2 * np.sin(phi) - 1.6 * np.cos(phi) * np.cos(lam), atol=2e-4)
    np.testing.assert_allclose(on_grid[DIVERGENCE], 0.0, atol=2e-4)
    np.testing.assert_allclose(dynamics.to_grid(state).volumes, volumes, atol=1e-4)
