"""The weights of a digital filter, which averages a short trajectory so that its fast waves cancel."""

import numpy as np

from tcda_core.numerics.compiler import kernel


def dolph_weights(steps: int, ripple: float = 0.05) -> np.ndarray:
    """The Dolph–Chebyshev weights of times −steps … steps. They sum to one.

    The response to a wave of θ radians a step is ripple·T₂ₛ(x₀ cos ½θ), with T a Chebyshev polynomial and
    x₀ = cosh(arcosh(1/ripple)/2·steps). It falls from one to `ripple`, by default at a period of about 0.85 of the
    whole span, and never exceeds that again: no filter of this span cuts off sooner.
    """
    size = 2 * steps + 1
    edge = np.cosh(np.arccosh(1.0 / ripple) / (2 * steps))
    response = ripple * np.polynomial.Chebyshev.basis(2 * steps)(edge * np.cos(np.pi * np.arange(steps + 1) / size))
    return np.fft.fftshift(np.fft.irfft(response, size))


def ripple_at_span(steps: int) -> float:
    """The ripple of the filter that stops just the periods shorter than its span, for which 1/x₀ = cos(π/2·steps)."""
    return 1.0 / np.cosh(2 * steps * np.arccosh(1.0 / np.cos(0.5 * np.pi / steps)))


@kernel
def add_scaled(total: np.ndarray, part: np.ndarray, weight: float) -> None:
    for i in range(len(total)):
        total[i] += weight * part[i]
