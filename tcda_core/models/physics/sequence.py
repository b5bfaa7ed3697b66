"""The schemes in their order: radiation, surface fluxes and mixing, convection, condensation.

A few columns go through all of them before the next few begin, so that each is fetched from memory once.
"""

from typing import NamedTuple

import numpy as np

from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.constants import CP_DRY, GRAVITY, R_DRY
from tcda_core.models.physics.moisture import condense, convect_columns, freeze
from tcda_core.models.physics.radiation import radiate
from tcda_core.models.physics.turbulence import mix, surface_exchange
from tcda_core.numerics.compiler import index, kernel, routine
from tcda_core.numerics.lanes import WIDTH, load, load_some, prefetch, store, store_some
from tcda_core.numerics.simd import compact

TOGETHER = 320  # columns


class Schemes(NamedTuple):
    """`PhysicsSettings` as a kernel takes them."""

    radiation: bool
    surface_fluxes: bool
    dissipative_heating: bool
    boundary_layer: bool
    convection: bool
    condensation: bool
    freezing: bool
    surface: tuple[np.float32, ...]  # the `constants` of `surface_exchange`
    cloud: tuple[np.float32, ...]  # the humidity, entrainment and shallow top of `convect`


class Levels(NamedTuple):
    sigma: np.ndarray
    interfaces: np.ndarray
    thickness: np.ndarray
    taper: np.ndarray  # of the stochastic physics
    climate: np.ndarray  # `Radiation.climate`


class Planes(NamedTuple):
    """A value for each column. The last two are results."""

    ps: np.ndarray
    ground: np.ndarray  # this and the next two are `Radiation.planes`
    polar: np.ndarray
    cooling: np.ndarray
    land: np.ndarray
    surface_temperature: np.ndarray
    multiplier: np.ndarray
    stress: np.ndarray  # C·|V|²
    fallen: np.ndarray  # rain, in units of q·Δσ


def schemes_of(on: PhysicsSettings) -> Schemes:
    surface = on.sea_drag_limit, on.sea_exchange_coefficient, on.land_roughness_m, on.land_wetness
    cloud = on.convection_humidity, on.entrainment, on.shallow_top_sigma
    return Schemes(
        *(bool(getattr(on, name)) for name in Schemes._fields[:-2]),  # type: ignore[arg-type]
        *(tuple(map(np.float32, numbers)) for numbers in (surface, cloud)),  # type: ignore[arg-type]
    )


@kernel
def step_columns(
    fields: tuple[np.ndarray, ...],
    planes: Planes,
    levels: Levels,
    on: Schemes,
    dt: float,
    share: float,
    perturbed: bool,
) -> None:
    """Advance u, v, T and q [level, column] in place. `share` is that of `convect`."""
    compact()
    count, sigma, thickness = len(planes.ps), levels.sigma, levels.thickness
    raw = np.zeros(9 * len(sigma) * TOGETHER + WIDTH, np.float32)
    aligned = raw[-np.int64(raw.ctypes.data) % (4 * WIDTH) // 4 :]
    room, exchange = (
        aligned[: 9 * len(sigma) * TOGETHER].reshape(9, len(sigma), TOGETHER),
        np.zeros((4, TOGETHER), np.float32),
    )
    u, v, t, q, formed = room[0], room[1], room[2], room[3], room[8]
    own = np.zeros((len(planes), TOGETHER), np.float32)
    ps, ground, polar, cooling, land, surface, multiplier, stress, fallen = (
        own[0],
        own[1],
        own[2],
        own[3],
        own[4],
        own[5],
        own[6],
        own[7],
        own[8],
    )
    for first in range(0, count, TOGETHER):
        size = min(TOGETHER, count - first)
        for name in range(len(planes)):
            _take(planes[name].reshape(1, -1), first, size, own[name : name + 1])
        for name in range(4):
            _take(fields[name], first, size, room[name])
            if perturbed:
                _take(room[name], 0, TOGETHER, room[4 + name])
        if on.radiation:
            radiate(t, levels.climate, ground, polar, cooling, dt)
        if on.surface_fluxes:
            surface_exchange(u[-1], v[-1], t[-1], ps, land, surface, sigma[-1], on.surface, exchange)
            heating = dt * GRAVITY / (CP_DRY * R_DRY * thickness[-1]) if on.dissipative_heating else 0.0
            _spend_friction(exchange[0], u[-1], v[-1], heating, t[-1], stress)
        if on.surface_fluxes or on.boundary_layer:
            mixing = np.float32(on.boundary_layer)
            mix(
                u,
                v,
                t,
                q,
                exchange[0],
                exchange[1],
                exchange[2],
                exchange[3],
                surface,
                sigma,
                levels.interfaces,
                dt,
                mixing,
            )
        if on.convection:
            _take(q, 0, TOGETHER, formed)
            convect_columns(t, q, ps, sigma, thickness, share, on.cloud[0], on.cloud[1], on.cloud[2])
            _count_rain(formed, q, thickness, fallen)
        if perturbed:
            for i in range(TOGETHER):
                fallen[i] *= multiplier[i]
            for name in range(4):
                _scale_change(room[name], room[4 + name], multiplier, levels.taper, -1e30 if name < 2 else 0.0)
        if on.condensation:
            _take(q, 0, TOGETHER, formed)
            condense(t, q, ps, sigma)
            _count_rain(formed, q, thickness, fallen)
            if on.freezing:
                freeze(t, formed, thickness)
        for name in range(4):
            _give(room[name], first, size, fields[name])
        for name in range(len(planes) - 2, len(planes)):
            _give(own[name : name + 1], first, size, planes[name].reshape(1, -1))


@routine
def _take(field: np.ndarray, first: int, size: int, block: np.ndarray) -> None:
    """Columns beyond `size` become copies of the first, so that the schemes meet no absurd values."""
    compact()
    for k in range(len(field)):
        for i in range(0, size, WIDTH):
            prefetch(field, (k + 1, first + i))
            store(block, (k, i), load_some(field, (k, first + i), size - i))
        for i in range(size, TOGETHER):
            block[k, index(i)] = block[k, 0]


@routine
def _give(block: np.ndarray, first: int, size: int, field: np.ndarray) -> None:
    compact()
    for k in range(len(field)):
        for i in range(0, size, WIDTH):
            store_some(field, (k, first + i), size - i, load(block, (k, i)))


@routine
def _spend_friction(
    drag: np.ndarray, u: np.ndarray, v: np.ndarray, heating: float, t: np.ndarray, stress: np.ndarray
) -> None:
    """The work of the surface stress heats the lowest layer by ρC|V|³ (Bister and Emanuel 1998). `drag` is C·|V|."""
    for i in range(len(t)):
        squared = u[i] * u[i] + v[i] * v[i]
        t[i] += heating * drag[i] * squared / t[i]
        stress[i] = drag[i] * np.sqrt(squared)


@routine
def _count_rain(formed: np.ndarray, q: np.ndarray, thickness: np.ndarray, fallen: np.ndarray) -> None:
    """Turn the humidity that there was, in `formed`, into what has gone, and add that up."""
    for k in range(len(q)):
        for i in range(len(fallen)):
            formed[k, i] -= q[k, i]
            fallen[i] += thickness[k] * formed[k, i]


@routine
def _scale_change(field: np.ndarray, old: np.ndarray, multiplier: np.ndarray, taper: np.ndarray, floor: float) -> None:
    for k in range(field.shape[0]):
        for i in range(field.shape[1]):
            field[k, i] = max(field[k, i] + taper[k] * (multiplier[i] - 1.0) * (field[k, i] - old[k, i]), floor)
