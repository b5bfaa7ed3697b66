"""Digital filter initialization of a spectral state."""

from collections.abc import Callable
from math import ceil

import numpy as np

from tcda_core.models.spectral.stepping import Leapfrog


def dolph_weights(half_width: int) -> np.ndarray:
    """The 2M + 1 weights of the Dolph–Chebyshev filter that stops periods shorter than its span of 2M steps.

    Its response is T₂ₘ(x₀ cos(θ/2))/T₂ₘ(x₀) with 1/x₀ = cos(θs/2), and the weights are that response's transform.
    """
    size = 2 * half_width + 1
    x0 = 1.0 / np.cos(0.5 * np.pi / half_width)
    response = np.polynomial.Chebyshev.basis(size - 1)(x0 * np.cos(np.pi * np.arange(half_width + 1) / size))
    return np.fft.fftshift(np.fft.irfft(response / response[0], size))


def digital_filter(
    state: np.ndarray, start: Callable[[np.ndarray, float], Leapfrog], span: float, longest_step: float
) -> np.ndarray:
    """The weighted mean of adiabatic integrations, begun by `start`, half of `span` seconds to either side."""
    half_width = max(ceil(0.5 * span / longest_step), 3)
    weights = dolph_weights(half_width)[half_width:].astype(np.float32)
    filtered = weights[0] * state
    for direction in (-1.0, 1.0):
        integration = start(state.copy(), direction * 0.5 * span / half_width)
        for weight in weights[1:]:
            integration.advance()
            filtered += weight * integration.state
    return filtered
