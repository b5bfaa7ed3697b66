"""Lorenz's chaotic toy models, on which filters have published scores. States are [..., variable]."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike


def lorenz63(states: ArrayLike, steps: int) -> np.ndarray:
    """Advance the convection model of 1963, with σ = 10, r = 28 and b = 8/3, in steps of 0.01."""
    linear = np.array([[-10.0, 28.0, 0.0], [10.0, -1.0, 0.0], [0.0, 0.0, -8.0 / 3.0]])
    rotation = np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])  # times x, gives (0, −xz, xy)
    return _runge_kutta(lambda x: x @ linear + x[..., :1] * (x @ rotation), states, steps, 0.01)


def lorenz96(states: ArrayLike, steps: int) -> np.ndarray:
    """Advance dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂)xᵢ₋₁ − xᵢ + 8 round a circle of latitude. A step of 0.05 stands for six hours."""

    def tendency(x: np.ndarray) -> np.ndarray:
        ring = np.concatenate([x[..., -2:], x, x[..., :1]], axis=-1)
        return (ring[..., 3:] - ring[..., :-3]) * ring[..., 1:-2] - x + 8.0

    return _runge_kutta(tendency, states, steps, 0.05)


def _runge_kutta(
    tendency: Callable[[np.ndarray], np.ndarray], states: ArrayLike, steps: int, step: float
) -> np.ndarray:
    x = np.array(states, dtype=float)
    for _ in range(steps):
        k1 = tendency(x)
        k2 = tendency(x + 0.5 * step * k1)
        k3 = tendency(x + 0.5 * step * k2)
        k4 = tendency(x + step * k3)
        x += step / 6.0 * (k1 + 2.0 * (k2 + k3) + k4)
    return x
