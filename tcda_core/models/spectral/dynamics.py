"""The adiabatic equations for a spectral state [variable, row, level].

The variables are vorticity, divergence, temperature, specific humidity and ln(ps/1000 hPa). The last is repeated at
every level, so that a state is one plain array.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tcda_core.atmosphere.vertical import sigma_interfaces, sigma_levels
from tcda_core.constants import EARTH_RADIUS, EARTH_ROTATION, GRAVITY, KAPPA, R_DRY
from tcda_core.models.spectral.columns import column_tendencies
from tcda_core.models.spectral.harmonics import single_precision
from tcda_core.models.spectral.latitudes import Room, Tables, from_circles, from_waves, new_room, to_circles, to_waves
from tcda_core.models.spectral.mixing import Mixing, by_field, by_row
from tcda_core.models.spectral.tendencies import REFERENCE_TEMPERATURE
from tcda_core.models.spectral.transform import transform_for
from tcda_core.numerics.compiler import kernel
from tcda_core.numerics.simd import aligned_zeros

VORTICITY, DIVERGENCE, TEMPERATURE, HUMIDITY, LOG_PS = range(5)
STANDARD_PRESSURE = 1e5


class GridState(NamedTuple):
    """u, v, T and q as one array [4, level, y, x], and surface pressure."""

    volumes: np.ndarray
    ps: np.ndarray


class Dynamics:
    """The tables of one resolution, shared by every model and thread. Get one from `dynamics_for`."""

    def __init__(self, truncation: int, levels: int) -> None:
        self.transform = transform_for(truncation)
        self.harmonics = harmonics = self.transform.harmonics
        self.interfaces, self.sigma = sigma_interfaces(levels), sigma_levels(levels)
        self.depths = np.diff(self.interfaces)
        spans = np.append(0.5 * np.diff(np.log(self.sigma)), -np.log(self.sigma[-1]))
        self.layers = np.stack([self.depths, self.interfaces[1:], spans]).astype(np.float32)
        latitude = np.radians(self.transform.grid.lat).ravel()
        self.geometry = np.stack([2.0 * EARTH_ROTATION * np.sin(latitude), np.cos(latitude) ** -2]).astype(np.float32)

        # Gravity waves on the isothermal reference: ∂D/∂t = −∇²(R·hydrostatic·T + R·Tr·ln ps), ∂T/∂t = −cooling·D.
        self.hydrostatic = np.diag(spans) + np.triu(np.broadcast_to(spans + np.roll(spans, 1), (levels, levels)), 1)
        self.cooling = KAPPA * REFERENCE_TEMPERATURE * self.hydrostatic.T * self.depths / self.depths[:, np.newaxis]

        same, keep = sparse.eye_array(harmonics.rows), sparse.diags_array(harmonics.resolved.astype(float))
        gradient = sparse.vstack([harmonics.zonal, harmonics.meridional])
        self.gradient = single_precision(gradient)
        self._wind = single_precision(sparse.block_diag([harmonics.wind, same, same]))
        self._curl = single_precision(sparse.block_diag([harmonics.curl_and_divergence, keep, keep]))
        winds = sparse.hstack([harmonics.wind, sparse.csr_array(harmonics.wind.shape)])
        gradients = sparse.hstack(
            [sparse.csr_array((4 * harmonics.rows, 2 * harmonics.rows)), sparse.block_diag([gradient] * 2)]
        )
        self.expand = single_precision(sparse.vstack([winds, sparse.eye_array(4 * harmonics.rows), gradients]))
        energy = sparse.vstack([0.0 * same, keep * harmonics.minus_laplacian])
        blocks = [[harmonics.curl_and_divergence, energy, None], [None, None, sparse.block_diag([keep, keep])]]
        self.collect = single_precision(sparse.block_array(blocks))
        rows = harmonics.rows
        self.to_series = Mixing(self.expand, by_field(4, rows, levels), by_row(10, rows, levels), levels)
        self.from_series = Mixing(self.collect, by_row(5, rows, levels), by_field(4, rows, levels), levels)

        beta = harmonics.wind * (2.0 * EARTH_ROTATION / EARTH_RADIUS)
        spin = sparse.kron([[0.0, -1.0], [1.0, 0.0]], harmonics.times_coriolis)
        self._coriolis = single_precision(spin - sparse.kron([[0.0, 1.0], [1.0, 0.0]], keep) @ beta)

    def to_grid(self, state: np.ndarray) -> GridState:
        volumes = self.transform.to_grid(apply(self._wind, state[:LOG_PS]))
        volumes[:2] /= self.transform.cosine
        return GridState(volumes, STANDARD_PRESSURE * np.exp(self.transform.to_grid(state[LOG_PS:, :, :1])[0, 0]))

    def to_spectral(self, volumes: np.ndarray, ps: np.ndarray | None = None) -> np.ndarray:
        """The resolved part of u, v, T and q, or of their changes; without `ps` its variable is zero."""
        winds = self.transform.to_spectral(volumes[:2] / self.transform.cosine)
        state = np.zeros((5, self.harmonics.rows, len(self.sigma)), np.float32)
        state[:LOG_PS] = apply(self._curl, np.concatenate([winds, self.transform.to_spectral(volumes[2:])]))
        if ps is not None:
            state[LOG_PS] = self.surface_to_spectral(np.log(ps / STANDARD_PRESSURE))
        return state

    def surface_to_spectral(self, field: np.ndarray) -> np.ndarray:
        """The resolved part [row, 1] of a field [y, x]."""
        return self.transform.to_spectral(field[np.newaxis, np.newaxis])[0] * self.harmonics.resolved[:, np.newaxis]

    def linear_tendency(self, state: np.ndarray) -> np.ndarray:
        """Gravity and Rossby waves on the reference at rest. It needs no transform."""
        tendency = np.zeros_like(state)
        tendency[:TEMPERATURE] = apply(self._coriolis, state[:TEMPERATURE])
        potential = state[TEMPERATURE] @ self.hydrostatic.T.astype(np.float32) + REFERENCE_TEMPERATURE * state[LOG_PS]
        tendency[DIVERGENCE] += (R_DRY * self.harmonics.minus_laplacian[:, np.newaxis]).astype(np.float32) * potential
        tendency[TEMPERATURE] = state[DIVERGENCE] @ -self.cooling.T.astype(np.float32)
        tendency[LOG_PS] = state[DIVERGENCE] @ -self.depths[:, np.newaxis].astype(np.float32)
        return tendency


@lru_cache(maxsize=8)
def dynamics_for(truncation: int, levels: int) -> Dynamics:
    return Dynamics(truncation, levels)


class _Side(NamedTuple):
    """Some fields on their way through a transform."""

    coefficients: np.ndarray
    room: Room
    values: np.ndarray  # at one latitude [field, level, its two circles]


class Tendency:
    """The full nonlinear tendency over some terrain. It keeps its work arrays, so each forecast has its own."""

    def __init__(self, dynamics: Dynamics, terrain: np.ndarray) -> None:
        self._dynamics = dynamics
        transform, levels, (ny, nx) = dynamics.transform, len(dynamics.sigma), terrain.shape
        self._ground = GRAVITY * dynamics.surface_to_spectral(terrain)
        self._pairs = ny // 2 + np.stack([np.arange(ny // 2), -1 - np.arange(ny // 2)], axis=1)
        self._geometry = self._paired(dynamics.geometry.reshape(2, ny, nx))
        self._fields, self._products = (
            _Side(
                transform.new_coefficients(series),
                new_room(transform.tables, series, 2 * nx),
                aligned_zeros((series // levels, levels, 2 * nx)),
            )
            for series in (10 * levels, 5 * levels)
        )
        self._rise = np.empty((ny // 2, 2 * nx), np.float32)
        self.log_ps_rate = np.empty(terrain.shape, np.float32)
        """∂ln ps/∂t at the last state given."""

    def __call__(self, state: np.ndarray) -> np.ndarray:
        dynamics, transform, (_, rows, levels) = self._dynamics, self._dynamics.transform, state.shape
        dynamics.to_series(state, self._fields.coefficients)
        slopes = self._paired(transform.to_grid(apply(dynamics.gradient, state[LOG_PS:, :, :1]))[:, 0])
        _products(self._fields, transform.tables, slopes, self._geometry, dynamics.layers, self._products, self._rise)
        self.log_ps_rate[self._pairs] = self._rise.reshape(len(self._rise), 2, -1)
        self._products.coefficients.reshape(rows, -1)[:, 2 * levels : 3 * levels] += self._ground
        tendency = np.empty(state.shape, np.float32)
        dynamics.from_series(self._products.coefficients, tendency)
        tendency[LOG_PS] = dynamics.surface_to_spectral(self.log_ps_rate)
        return tendency

    def _paired(self, planes: np.ndarray) -> np.ndarray:
        """Fields [n, y, x] as [latitude, n, its northern circle and then its southern]."""
        return np.ascontiguousarray(planes[:, self._pairs].swapaxes(0, 1)).reshape(len(self._pairs), len(planes), -1)


@kernel
def _products(
    fields: _Side,
    tables: Tables,
    slopes: np.ndarray,
    geometry: np.ndarray,
    layers: np.ndarray,
    products: _Side,
    rise: np.ndarray,
) -> None:
    """To the grid, `column_tendencies`, and back. No more than one latitude is ever on the grid."""
    half, nx = len(rise), rise.shape[1] // 2
    for first in range(0, half, len(fields.room.waves)):
        count = min(len(fields.room.waves), half - first)
        to_waves(fields.coefficients, tables, first, count, fields.room.waves)
        for y in range(first, first + count):
            to_circles(fields.room, tables.circle, y - first, fields.values, np.int64(0), nx)
            column_tendencies(fields.values, slopes[y], geometry[y], layers, products.values, rise[y])
            from_circles(products.values, np.int64(0), nx, products.room, tables.circle, y - first)
        from_waves(products.room.waves, tables, first, count, products.coefficients)


def apply(operator: sparse.csr_array, fields: np.ndarray) -> np.ndarray:
    """A sparse operator on a stack of spectral fields [field, row, level]."""
    return (operator @ fields.reshape(-1, fields.shape[-1])).reshape(-1, *fields.shape[1:])
