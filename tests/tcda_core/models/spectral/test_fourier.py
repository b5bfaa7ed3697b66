import numba
import numpy as np
import pytest

from tcda_core.models.spectral.fourier import circle_of, sum_waves
from tcda_core.numerics.lanes import WIDTH
from tcda_core.numerics.simd import aligned_zeros


@numba.njit
def summed(values, circle):
    sum_waves(values, circle)


@pytest.mark.parametrize("points", [8, 16, 40, 64, 72, 96, 128, 152, 192, 384])
def test_the_sums_are_numpys_inverse_transform(points):
    circle, terms = circle_of(points), np.random.default_rng(points).normal(size=(points, 2, WIDTH))
    values = aligned_zeros((points + circle.odd, 2, WIDTH))
    values[circle.places] = terms
    summed(values, circle)
    expected = points * np.fft.ifft(terms[:, 0] + 1j * terms[:, 1], axis=0)
    np.testing.assert_allclose(values[:points, 0] + 1j * values[:points, 1], expected, atol=3e-5)
