import numpy as np
import pytest
from scipy.signal.windows import chebwin

from tcda_core.models.balance import dolph_weights, ripple_at_span


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("steps", [3, 6, 25])
def test_weights_are_scipys_chebyshev_window(steps):
    window = chebwin(2 * steps + 1, at=-20 * np.log10(0.05))
    np.testing.assert_allclose(dolph_weights(steps), window / window.sum(), atol=1e-9)


@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_the_filter_that_stops_at_its_span_is_scipys_too():
    attenuation = 20 * np.log10(np.cosh(12 * np.arccosh(1 / np.cos(np.pi / 12))))
    window = chebwin(13, attenuation)
    np.testing.assert_allclose(dolph_weights(6, ripple_at_span(6)), window / window.sum(), atol=1e-12)


def test_fast_waves_are_removed_and_slow_ones_kept():
    minutes = np.linspace(-45, 45, 13)

    def response(period):
        return dolph_weights(6) @ np.cos(2 * np.pi * minutes / period)

    assert max(abs(response(period)) for period in range(15, 76)) <= 0.0501
    assert response(12 * 60) > 0.97
