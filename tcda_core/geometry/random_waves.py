"""Smooth random fields on the sphere that are functions of place, and so the same on every grid."""

from collections.abc import Sequence

import numpy as np

from tcda_core.constants import EARTH_RADIUS


class RandomWaves:
    """Plane waves through the Earth, with Gaussian wave vectors (random Fourier features).

    With independent standard normal coefficients, `coefficients @ basis(points)` has unit variance and the
    correlation exp(−r²/2L²) at chord distance r, averaged over the lengths L. There is no pole, seam or edge.
    """

    def __init__(self, rng: np.random.Generator, lengths: Sequence[float], count: int) -> None:
        own = np.repeat(lengths, -(-count // len(lengths)))
        self.vectors = rng.standard_normal((own.size, 3)) / own[:, np.newaxis]
        self.lengths = np.tile(own, 2)  # of each basis function

    def basis(self, points: np.ndarray) -> np.ndarray:
        """The cosines and then the sines [basis function, point] at unit vectors [point, 3]."""
        phase = (EARTH_RADIUS * self.vectors @ points.T).astype(np.float32)
        return np.concatenate([np.cos(phase), np.sin(phase)]) / np.float32(np.sqrt(len(phase)))

    def field(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """`coefficients @ basis(points)` for one row, with each wave's cosine and sine joined into one."""
        cosine, sine = np.split(coefficients, 2)
        phase = (EARTH_RADIUS * self.vectors).astype(np.float32) @ points.T.astype(np.float32)
        phase -= np.arctan2(sine, cosine)[:, np.newaxis]
        return np.hypot(cosine, sine) @ np.cos(phase, out=phase) / np.float32(np.sqrt(len(phase)))

    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients [3, row, basis function] of the Cartesian gradient, per metre, of each row's field."""
        cosine, sine = np.split(coefficients, 2, axis=-1)
        wavenumber = self.vectors.T[:, np.newaxis]
        return np.concatenate([wavenumber * sine, -wavenumber * cosine], axis=-1)
