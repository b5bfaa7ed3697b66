"""Triangularly truncated spherical harmonics, and derivatives as sparse matrices.

A spectral field is an array [row, level]. Rows come in pairs, the real and imaginary part of one coefficient.
Degrees run to T + 1, which wind components and meridional gradients need; prognostic fields leave that degree zero.
"""

import numpy as np
from scipy import sparse

from tcda_core.constants import EARTH_RADIUS, EARTH_ROTATION


class Harmonics:
    """The coefficients are ordered by zonal wavenumber m, then by the parity of n − m, then by degree n."""

    def __init__(self, truncation: int) -> None:
        self.truncation = truncation
        groups = [(m, np.arange(m + odd, truncation + 2, 2)) for m in range(truncation + 1) for odd in (0, 1)]
        self.group_starts = np.cumsum([0, *(degrees.size for _, degrees in groups)])
        self._m = np.concatenate([np.full(degrees.size, m) for m, degrees in groups])
        self._n = np.concatenate([degrees for _, degrees in groups])
        self.order, self.degree = np.repeat(self._m, 2), np.repeat(self._n, 2)
        self.rows = self.degree.size
        self.resolved = self.degree <= truncation
        self.minus_laplacian = self.degree * (self.degree + 1.0) / EARTH_RADIUS**2

        n, below, above = self._n, _epsilon(self._m, self._n), _epsilon(self._m, self._n + 1)
        truncate = sparse.diags_array(self.resolved.astype(float))
        self.zonal = sparse.kron(sparse.diags_array(self._m / EARTH_RADIUS), [[0.0, -1.0], [1.0, 0.0]], format="csr")
        """(1/a) ∂/∂λ."""
        self.meridional = self._couple(-(n - 1) * below, (n + 2) * above) / EARTH_RADIUS
        """(cos φ/a) ∂/∂φ."""
        self.times_coriolis = truncate @ self._couple(below, above) * (2.0 * EARTH_ROTATION)
        """Multiplication by 2Ω sin φ."""
        inverse = sparse.diags_array(-1.0 / np.where(self.degree > 0, self.minus_laplacian, np.inf))
        dx, dy = self.zonal @ inverse, self.meridional @ inverse
        self.wind = sparse.block_array([[-dy, dx], [dx, dy]], format="csr")
        """From vorticity and divergence, stacked, to u cos φ and v cos φ."""
        dx, dy = truncate @ self.zonal, -(truncate @ self.meridional.T)
        self.curl_and_divergence = sparse.block_array([[-dy, dx], [dx, dy]], format="csr")
        """From a vector's components over cos φ, stacked, to its curl and divergence; ∂/∂φ is taken by parts."""

    def legendre(self, sines: np.ndarray) -> np.ndarray:
        """P[coefficient, latitude], with unit mean square over the sphere, by the three-term recurrence in n."""
        table = np.zeros((self.truncation + 1, self.truncation + 3, sines.size))
        sectoral = np.ones_like(sines)
        for m in range(self.truncation + 1):
            table[m, m] = sectoral
            sectoral = sectoral * np.sqrt((1.0 - sines**2) * (2 * m + 3) / (2 * m + 2))
        for degree in range(1, self.truncation + 2):
            orders = np.arange(degree)[:, np.newaxis]
            lower = sines * table[:degree, degree - 1] - _epsilon(orders, degree - 1) * table[:degree, degree - 2]
            table[:degree, degree] = lower / _epsilon(orders, degree)
        return table[self._m, self._n]

    def _couple(self, from_below: np.ndarray, from_above: np.ndarray) -> sparse.csr_array:
        """The matrix that gives each coefficient these shares of its neighbours in degree."""
        count = self._n.size
        by_degree = np.lexsort((self._n, self._m))
        adjacent = np.diff(self._m[by_degree]) == 0
        low, high = by_degree[:-1][adjacent], by_degree[1:][adjacent]
        entries = (np.r_[from_below[high], from_above[low]], (np.r_[high, low], np.r_[low, high]))
        return sparse.kron(sparse.csr_array(entries, shape=(count, count)), sparse.eye_array(2), format="csr")


def single_precision(matrix: sparse.sparray) -> sparse.csr_array:
    """An operator in the form that is quickest to apply."""
    result = sparse.csr_array(matrix, dtype=np.float32, copy=True)
    result.eliminate_zeros()
    return result


def _epsilon(m: np.ndarray, n: np.ndarray | int) -> np.ndarray:
    """The ε of sin φ·P(n) = ε(n + 1) P(n + 1) + ε(n) P(n − 1)."""
    return np.sqrt((n**2 - m**2) / (4.0 * n**2 - 1.0))
