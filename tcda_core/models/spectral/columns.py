"""`tendencies.grid_tendencies` as it is run: a vector of columns at a time, through all their levels."""

from typing import Any

import numpy as np

from tcda_core.constants import KAPPA, R_DRY, VIRTUAL
from tcda_core.models.spectral.tendencies import REFERENCE_TEMPERATURE
from tcda_core.numerics.compiler import formula, kernel
from tcda_core.numerics.lanes import WIDTH, load_some, spread, store_some


@kernel
def column_tendencies(
    fields: np.ndarray, slopes: np.ndarray, geometry: np.ndarray, layers: np.ndarray, out: np.ndarray, rise: np.ndarray
) -> None:
    """All arrays must be float32 and contiguous."""
    levels, points = fields.shape[1:]
    for i in range(0, points, WIDTH):
        n = points - i
        slope_x, slope_y = load_some(slopes, (0, i), n), load_some(slopes, (1, i), n)
        coriolis, metric = load_some(geometry, (0, i), n), load_some(geometry, (1, i), n)
        geopotential = rising = spread(0.0)
        for k in range(levels - 1, -1, -1):
            (u, v, t, q), divergence = _air(fields, k, i, n), load_some(fields, (3, k, i), n)
            excess = R_DRY * (t * (1.0 + VIRTUAL * q) - REFERENCE_TEMPERATURE)
            here = geopotential + layers[2, k] * excess
            geopotential = here + layers[2, max(k - 1, 0)] * excess
            store_some(out, (2, k, i), n, here + 0.5 * metric * (u * u + v * v))
            rising -= layers[0, k] * (divergence + metric * (u * slope_x + v * slope_y))
        store_some(rise, i, n, rising)

        outflow = spread(0.0)
        carried = outflow, outflow, outflow, outflow  # σ̇ times the jumps of u, v, T and q at the layer's top
        u, v, t, q = _air(fields, 0, i, n)
        for k in range(levels):
            depth, below = layers[0, k], _air(fields, min(k + 1, levels - 1), i, n)
            per_depth, advection = 1.0 / depth, metric * (u * slope_x + v * slope_y)
            total = outflow + depth * (load_some(fields, (3, k, i), n) + advection)
            compression = advection - (layers[2, k] * total + layers[2, max(k - 1, 0)] * outflow) * per_depth  # ω/p
            sink = (-layers[1, k]) * rising - total
            above, carried = (
                carried,
                (sink * (below[0] - u), sink * (below[1] - v), sink * (below[2] - t), sink * (below[3] - q)),
            )
            share, tv, spin = -0.5 * per_depth, t * (1.0 + VIRTUAL * q), load_some(fields, (2, k, i), n) + coriolis
            force_x = share * (above[0] + carried[0]) + spin * v - R_DRY * tv * slope_x
            force_y = share * (above[1] + carried[1]) - spin * u - R_DRY * tv * slope_y
            of_t = u * load_some(fields, (6, k, i), n) + v * load_some(fields, (7, k, i), n)
            of_q = u * load_some(fields, (8, k, i), n) + v * load_some(fields, (9, k, i), n)
            store_some(out, (0, k, i), n, metric * force_x)
            store_some(out, (1, k, i), n, metric * force_y)
            store_some(out, (3, k, i), n, share * (above[2] + carried[2]) - metric * of_t + KAPPA * tv * compression)
            store_some(out, (4, k, i), n, share * (above[3] + carried[3]) - metric * of_q)
            outflow, (u, v, t, q) = total, below


@formula
def _air(fields: np.ndarray, k: int, i: int, count: int) -> Any:
    """u, v, T and q on one level."""
    u, v = load_some(fields, (0, k, i), count), load_some(fields, (1, k, i), count)
    return u, v, load_some(fields, (4, k, i), count), load_some(fields, (5, k, i), count)
