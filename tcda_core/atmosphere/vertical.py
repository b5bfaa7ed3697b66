"""Sigma levels, and the move of any atmosphere onto them."""

import numpy as np
from numba import njit

from tcda_core.atmosphere.thermodynamics import virtual_temperature
from tcda_core.atmosphere.view import Atmosphere
from tcda_core.constants import GRAVITY, R_DRY, STANDARD_LAPSE_RATE
from tcda_core.geometry.grids import Grid
from tcda_core.geometry.regrid import regridder
from tcda_core.numerics.cache import cached
from tcda_core.numerics.lanes import WIDTH, load, store

LAPSE_EXPONENT = R_DRY * STANDARD_LAPSE_RATE / GRAVITY  # T ∝ p^this at the standard lapse rate
STRATOSPHERIC_HUMIDITY = 3e-6


def sigma_interfaces(levels: int) -> np.ndarray:
    """The levels + 1 layer boundaries p/ps, from 0 at the top to 1 at the ground.

    They lie on the cubic through (0, 0) and (1, 1) whose slopes there are ½ and ¼, so layers are thin in the
    outflow and thinner still in the boundary layer. The lowest level is 150 m up with 12 levels, 50 m with 28.
    """
    s = np.linspace(0.0, 1.0, levels + 1)
    return s * (0.5 + s * (1.75 - 1.25 * s))


def sigma_levels(levels: int) -> np.ndarray:
    """The middle of each layer, from the top down."""
    interfaces = sigma_interfaces(levels)
    return 0.5 * (interfaces[1:] + interfaces[:-1])


def interpolate_columns(field: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A field [level, ...] given at the coordinate `source` [level, ...], at `target` [new level, ...].

    Linear in the coordinate (usually ln p) and constant beyond its ends. `source` must ascend with the level.
    """
    return Columns(source, target)(field)


def to_sigma(atmosphere: Atmosphere, grid: Grid, terrain: np.ndarray, sigma: np.ndarray) -> Atmosphere:
    """Any view on the sigma levels of another grid and terrain.

    Surface pressure follows the source's own temperatures hydrostatically to the new ground. Below the source's
    levels temperature keeps the standard lapse rate; above them the air is isothermal and dries as p³.
    """
    terrain = np.asarray(terrain, dtype=np.float32)
    sigma = np.asarray(sigma, dtype=np.float32)[:, np.newaxis, np.newaxis]
    if _is_on(atmosphere, grid, terrain, sigma):
        return atmosphere
    regrid = regridder(atmosphere.grid, grid)
    u, v, t, q = (regrid(field) for field in (atmosphere.u, atmosphere.v, atmosphere.t, atmosphere.q))
    log_p = regrid(atmosphere.log_pressure)
    log_ps = _log_pressure_above(regrid(np.log(atmosphere.ps)), terrain - regrid(atmosphere.terrain), t, q, log_p)

    target = log_ps + np.log(sigma)
    columns = Columns(log_p, target)
    u, v, t, q = columns(u), columns(v), columns(t), np.maximum(columns(q), 0.0)
    for level, new in enumerate(target):
        if (below := new - log_p[-1]).max() > 0:
            t[level] *= np.exp(LAPSE_EXPONENT * np.maximum(below, 0.0))
        if (above := new - log_p[0]).min() < 0:
            floor = np.minimum(q[level], STRATOSPHERIC_HUMIDITY)
            q[level] = np.maximum(q[level] * np.exp(3.0 * np.minimum(above, 0.0)), floor)
    ps = np.exp(log_ps)
    return Atmosphere(atmosphere.time, grid, u, v, t, q, sigma * ps, ps, terrain)


def _is_on(atmosphere: Atmosphere, grid: Grid, terrain: np.ndarray, sigma: np.ndarray) -> bool:
    return (
        len(atmosphere.t) == len(sigma)
        and np.array_equal(atmosphere.terrain, terrain)
        and np.array_equal(atmosphere.grid.lat, grid.lat)
        and np.array_equal(atmosphere.grid.lon, grid.lon)
        and np.allclose(atmosphere.pressure, sigma * atmosphere.ps, rtol=1e-6, atol=0.0)
    )


def _log_pressure_above(
    log_ps: np.ndarray, rise: np.ndarray, t: np.ndarray, q: np.ndarray, log_p: np.ndarray
) -> np.ndarray:
    """ln p at `rise` metres above the ground: the hypsometric equation, with Tv at the middle of the layer."""
    change = -rise * np.float32(GRAVITY / R_DRY) / t[-1]
    for _ in range(2):
        middle = log_ps + 0.5 * change
        columns = Columns(log_p, middle[np.newaxis])
        warming = np.exp(LAPSE_EXPONENT * np.maximum(middle - log_p[-1], 0.0))
        change = -rise * np.float32(GRAVITY / R_DRY) / (virtual_temperature(columns(t), columns(q))[0] * warming)
    return log_ps + change


class Columns:
    """Linear interpolation between two vertical coordinates, reusable for any number of fields."""

    def __init__(self, source: np.ndarray, target: np.ndarray) -> None:
        if len(source) < 2 or source.shape[1:] != target.shape[1:]:
            raise ValueError("interpolation needs at least two levels, and the same columns in source and target")
        self.source_shape, self.shape = source.shape, target.shape
        target = _flat(target)
        self.upper, self.share = np.empty(target.shape, np.uint16), np.empty_like(target)
        _bracket(_flat(source), target, self.upper, self.share)

    def __call__(self, field: np.ndarray) -> np.ndarray:
        if field.shape != self.source_shape:
            raise ValueError(f"the field has shape {field.shape} and its coordinate {self.source_shape}")
        result = np.empty_like(self.share)
        _blend(_flat(field), self.upper, self.share, result)
        return result.reshape(self.shape)


def _flat(volume: np.ndarray) -> np.ndarray:
    return np.require(volume, np.float32, ["C", "W"]).reshape(len(volume), -1)


@cached
@njit(nogil=True, error_model="numpy")
def _bracket(source: np.ndarray, target: np.ndarray, upper: np.ndarray, share: np.ndarray) -> None:
    """Each search starts from the answer in the neighbouring column, which is nearly always right."""
    last = source.shape[0] - 2
    for level in range(target.shape[0]):
        k = 0
        for column in range(target.shape[1]):
            wanted = target[level, column]
            while k < last and source[k + 1, column] < wanted:
                k += 1
            while k > 0 and source[k, column] > wanted:
                k -= 1
            weight = (wanted - source[k, column]) / (source[k + 1, column] - source[k, column])
            upper[level, column] = k
            share[level, column] = 0.0 if weight < 0 else 1.0 if weight > 1 else weight


@cached
@njit(nogil=True, error_model="numpy")
def _blend(field: np.ndarray, upper: np.ndarray, share: np.ndarray, result: np.ndarray) -> None:
    """Neighbouring columns mostly lie between the same two levels, and are then taken together."""
    columns = result.shape[1]
    for level in range(result.shape[0]):
        for first in range(0, columns - WIDTH + 1, WIDTH):
            k, differences = upper[level, first], 0
            for column in range(WIDTH):
                differences |= upper[level, np.uint64(first + column)] ^ k
            if differences:
                _blend_singly(field, upper, share, result, level, first, first + WIDTH)
            else:
                weight = load(share, (level, first))
                blended = (1.0 - weight) * load(field, (k, first)) + weight * load(field, (k + 1, first))
                store(result, (level, first), blended)
        _blend_singly(field, upper, share, result, level, columns - columns % WIDTH, columns)


@njit(error_model="numpy", inline="always")
def _blend_singly(
    field: np.ndarray, upper: np.ndarray, share: np.ndarray, result: np.ndarray, level: int, first: int, end: int
) -> None:
    for column in range(np.uint64(first), np.uint64(end)):
        k, weight = upper[level, column], share[level, column]
        result[level, column] = (np.float32(1) - weight) * field[k, column] + weight * field[k + 1, column]
