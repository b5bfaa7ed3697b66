"""The transform between spherical harmonics and the Gaussian grid, in float32."""

from functools import lru_cache

import numpy as np

from tcda_core.geometry.grids import RectilinearGrid
from tcda_core.models.spectral.fourier import circle_of
from tcda_core.models.spectral.harmonics import Harmonics
from tcda_core.models.spectral.latitudes import Room, Tables, from_circles, from_waves, new_room, to_circles, to_waves
from tcda_core.numerics.compiler import kernel
from tcda_core.numerics.simd import aligned_zeros, padded


def gaussian_shape(truncation: int) -> tuple[int, int]:
    """The (rows, columns) on which products of two fields are free of aliasing."""
    least = 3 * truncation + 1
    return 2 * -(-least // 4), 8 * -(-least // 8)


class Transform:
    """Between coefficients [field, row, level] and values [field, level, y, x]. Get one from `transform_for`."""

    def __init__(self, truncation: int) -> None:
        self.harmonics = Harmonics(truncation)
        ny, nx = gaussian_shape(truncation)
        sines, weights = np.polynomial.legendre.leggauss(ny)
        self.grid = RectilinearGrid(np.degrees(np.arcsin(sines)), np.arange(nx) * (360.0 / nx))
        self.cosine = np.sqrt(1.0 - sines**2)[:, np.newaxis].astype(np.float32)
        self._row_shares = weights / 2.0

        legendre = self.harmonics.legendre(sines[ny // 2 :])
        legendre[np.abs(legendre) < 1e-12] = 0.0  # these would be subnormal numbers, which are slow
        quadrature = legendre * self._row_shares[ny // 2 :] / (2 * nx)
        tables = (np.ascontiguousarray(table, np.float32) for table in (legendre, quadrature))
        self.tables = Tables(self.harmonics.group_starts, next(tables), next(tables), circle_of(nx))

    def to_grid(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        fields, rows, levels = coefficients.shape
        if out is not None and not (out.dtype == np.float32 and out.flags.c_contiguous):
            out[...] = self.to_grid(coefficients)
            return out
        if out is None:
            out = np.empty((fields, levels, *self.grid.lat.shape), np.float32)
        series = self.new_coefficients(fields * levels)
        series.reshape(rows, -1)[:, : fields * levels].reshape(rows, fields, levels)[:] = coefficients.swapaxes(0, 1)
        _synthesize(series, self.tables, new_room(self.tables, fields * levels, self.grid.lat.size), out)
        return out

    def to_spectral(self, values: np.ndarray) -> np.ndarray:
        (fields, levels), rows = values.shape[:2], self.harmonics.rows
        series, room = (
            self.new_coefficients(fields * levels),
            new_room(self.tables, fields * levels, self.grid.lat.size),
        )
        _analyse(np.require(values, np.float32, ["C", "W"]), self.tables, room, series)
        return series.reshape(rows, -1)[:, : fields * levels].reshape(rows, fields, levels).swapaxes(0, 1).copy()

    def new_coefficients(self, series: int) -> np.ndarray:
        """Zeros in the layout of `latitudes`."""
        return aligned_zeros((self.harmonics.rows // 2, 2 * padded(series)))

    def mean(self, field: np.ndarray) -> float:
        """The area mean of a field [y, x]."""
        return float(field.mean(axis=-1, dtype=float) @ self._row_shares)


@lru_cache(maxsize=8)
def transform_for(truncation: int) -> Transform:
    """The tables of one truncation, which never change and are shared by every model and thread."""
    return Transform(truncation)


@kernel
def _synthesize(coefficients: np.ndarray, tables: Tables, room: Room, values: np.ndarray) -> None:
    half, nx = values.shape[2] // 2, values.shape[3]
    for first in range(0, half, len(room.waves)):
        count = min(len(room.waves), half - first)
        to_waves(coefficients, tables, first, count, room.waves)
        for y in range(first, first + count):
            to_circles(room, tables.circle, y - first, values, (half + y) * nx, (half - 1 - y) * nx)


@kernel
def _analyse(values: np.ndarray, tables: Tables, room: Room, coefficients: np.ndarray) -> None:
    half, nx = values.shape[2] // 2, values.shape[3]
    for first in range(0, half, len(room.waves)):
        count = min(len(room.waves), half - first)
        for y in range(first, first + count):
            from_circles(values, (half + y) * nx, (half - 1 - y) * nx, room, tables.circle, y - first)
        from_waves(room.waves, tables, first, count, coefficients)
