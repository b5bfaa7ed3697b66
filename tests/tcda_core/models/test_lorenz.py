import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from tcda_core.models.lorenz import lorenz63, lorenz96


def test_lorenz63_follows_an_accurate_integration_of_its_equations():
    def tendency(_, state):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    expected = solve_ivp(tendency, (0, 0.5), [1.5, -1.5, 25], rtol=1e-10, atol=1e-10).y[:, -1]
    assert_allclose(lorenz63([1.5, -1.5, 25], 50), expected, atol=1e-3)


def test_lorenz96_has_the_climate_of_lorenz_and_emanuel():
    """They give a mean of 2.3 and a standard deviation of 3.6."""
    states = lorenz96(8 + np.random.default_rng(0).normal(size=(200, 40)), 300)
    assert_allclose([states.mean(), states.std()], [2.3, 3.6], atol=0.1)
