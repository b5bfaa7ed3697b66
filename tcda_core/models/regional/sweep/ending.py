"""What ends a step: condensation, and the sponge."""

from typing import Any

import numpy as np

from tcda_core.constants import FREEZING, GRAVITY, VIRTUAL
from tcda_core.models.physics.moisture import ALL_ICE, FUSION_HEATING, HEATING, saturation
from tcda_core.models.regional.dynamics import EVAPORATION, Stepping
from tcda_core.models.regional.mesh import REFERENCE_PRESSURE, TV, Q
from tcda_core.models.regional.nesting import Edges, Sponge
from tcda_core.models.regional.sweep.rings import DEPTH, LOG_PS, SIGMA, State
from tcda_core.numerics.compiler import as_written, inlined_as_written
from tcda_core.numerics.lanes import WIDTH, column, load, load_some, prefetch, root, spread, store_some


@inlined_as_written
def _exponential(x: Any) -> Any:
    """As (eˣᐟ⁴)⁴, within a millionth for any ln ps."""
    x = 0.25 * x
    power = 1 / 24.0 + x * (1 / 120.0 + x * (1 / 720.0 + x * (1 / 5040.0)))
    power = 1.0 + x * (1.0 + x * (0.5 + x * (1 / 6.0 + x * power)))
    power = power * power
    return power * power


@as_written
def condense_row(state: State, numbers: np.ndarray, stepping: Stepping, nx: int, y: int, fallen: np.ndarray) -> None:
    """Rain out what is beyond saturation, from the top down, and add what reaches the ground to `fallen` [plane]."""
    blocks, levels = state.volumes.shape[2:4]
    row, drying = y % len(state.volumes), EVAPORATION * np.sqrt(stepping.dt)
    for block in range(blocks):
        x = block * WIDTH
        ps = REFERENCE_PRESSURE * _exponential(load(state.planes, (LOG_PS, y, x)))
        warmth, humidity = column(state.volumes, (row, TV, block)), column(state.volumes, (row, Q, block))
        falling = snow = spread(0.0)
        for k in range(levels):
            tv, q, depth = warmth[k], humidity[k], numbers[k, DEPTH]
            t, mass = tv / (1.0 + VIRTUAL * q), ps * (depth * (1.0 / GRAVITY))
            saturated, slope = saturation(t, numbers[k, SIGMA] * ps)
            excess = (q - saturated) / (1.0 + HEATING * slope)
            rain = max(excess, 0.0)
            if stepping.evaporating:
                rain = max(max(excess, excess * min(drying * root(falling), 1.0)), falling * (-1.0 / mass))
            q -= rain
            tv += rain * (HEATING * (1.0 + VIRTUAL * q) - VIRTUAL * t)
            falling = max(falling + rain * mass, 0.0)
            if stepping.freezing:
                frozen = max(rain, 0.0) * min(max((FREEZING - tv) * (1.0 / ALL_ICE), 0.0), 1.0)
                frozen -= min(snow * (1.0 / depth), max(tv - FREEZING, 0.0) * (1.0 / FUSION_HEATING))
                tv += FUSION_HEATING * frozen
                snow += depth * frozen
            warmth[k], humidity[k] = tv, q
        store_some(fallen, y * nx + x, nx - x, load_some(fallen, y * nx + x, nx - x) + falling)


@as_written
def relax(volumes: np.ndarray, sponge: Sponge, edges: Edges, share: float, dt: float, first: int, end: int) -> int:
    """Relax the sponge's points from its `first` to the last before point `end`, and return where to go on.

    Neighbours in a row are taken together.
    """
    points, total = sponge.points, len(sponge.points)
    while first < total and points[first] < end:
        i, size = int(np.int64(points[first])), 1
        while size < min(WIDTH, total - first, end - i) and points[first + size] == i + size:
            size += 1
        for name in range(len(volumes)):
            pull = dt * load_some(sponge.rate, (name, first), size)
            weight = pull / (1.0 + pull)
            for k in range(volumes.shape[1]):
                at, later = (name, k, first), (name, k, first + 2 * WIDTH)
                prefetch(edges.before, later)
                prefetch(edges.after, later)
                before, after = load_some(edges.before, at, size), load_some(edges.after, at, size)
                field = load_some(volumes, (name, k, i), size)
                store_some(volumes, (name, k, i), size, field + weight * (before + share * (after - before) - field))
        first += size
    return first
