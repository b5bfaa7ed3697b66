"""Digital filter initialization of a spectral state."""

from collections.abc import Callable
from math import ceil

import numpy as np

from tcda_core.models.balance import dolph_weights, ripple_at_span
from tcda_core.models.spectral.stepping import Leapfrog


def digital_filter(
    state: np.ndarray, start: Callable[[np.ndarray, float], Leapfrog], span: float, longest_step: float
) -> np.ndarray:
    """The weighted mean of adiabatic integrations, begun by `start`, half of `span` seconds to either side."""
    half_width = max(ceil(0.5 * span / longest_step), 3)
    weights = dolph_weights(half_width, ripple_at_span(half_width))[half_width:].astype(np.float32)
    filtered = weights[0] * state
    for direction in (-1.0, 1.0):
        integration = start(state.copy(), direction * 0.5 * span / half_width)
        for weight in weights[1:]:
            integration.advance()
            filtered += weight * integration.state
    return filtered
