"""Moving rows between a flow's planes and the rings."""

import numpy as np

from tcda_core.models.regional.mesh import U, V
from tcda_core.models.regional.sweep.rings import DEPTH, MEAN_U, MEAN_V, State
from tcda_core.numerics.compiler import routine
from tcda_core.numerics.lanes import WIDTH, column, load_some, prefetch, spread, store, store_some
from tcda_core.numerics.simd import compact


@routine
def pad(plane: np.ndarray, nx: int, padded: np.ndarray) -> None:
    compact()
    for y in range(len(padded)):
        for x in range(0, nx, WIDTH):
            store(padded, (y, x), load_some(plane, y * nx + x, nx - x))


@routine
def take_row(volumes: np.ndarray, nx: int, y: int, ring: np.ndarray) -> None:
    """Copy a row of some volumes into a ring."""
    compact()
    blocks, levels = ring.shape[2:4]
    row = y % len(ring)
    for name in range(len(volumes)):
        target = column(ring, (row, name))
        for k in range(levels):
            first = (name * levels + k) * volumes.shape[2] + y * nx
            for block in range(blocks):
                x = block * WIDTH
                prefetch(volumes, first + x + nx)
                target[block * levels + k] = load_some(volumes, first + x, nx - x)


@routine
def give_row(ring: np.ndarray, nx: int, y: int, volumes: np.ndarray) -> None:
    compact()
    blocks, levels = ring.shape[2:4]
    row = y % len(ring)
    for name in range(len(volumes)):
        source = column(ring, (row, name))
        for k in range(levels):
            first = (name * levels + k) * volumes.shape[2] + y * nx
            for block in range(blocks):
                x = block * WIDTH
                prefetch(volumes, first + x + nx)
                store_some(volumes, first + x, nx - x, source[block * levels + k])


@routine
def average_winds(state: State, numbers: np.ndarray, y: int) -> None:
    blocks, levels = state.volumes.shape[2:4]
    row = y % len(state.volumes)
    for block in range(blocks):
        u, v = column(state.volumes, (row, U, block)), column(state.volumes, (row, V, block))
        mean_u = mean_v = spread(0.0)
        for k in range(levels):
            mean_u += numbers[k, DEPTH] * u[k]
            mean_v += numbers[k, DEPTH] * v[k]
        store(state.planes, (MEAN_U, y, block * WIDTH), mean_u)
        store(state.planes, (MEAN_V, y, block * WIDTH), mean_v)


@routine
def copy_row(source: State, target: State, y: int) -> None:
    compact()
    old, new = column(source.volumes, (y % len(source.volumes),)), column(target.volumes, (y % len(target.volumes),))
    for n in range(source.volumes[0].size // WIDTH):
        new[n] = old[n]
    for plane in range(len(source.planes)):
        for x in range(source.planes.shape[2]):
            target.planes[plane, y, x] = source.planes[plane, y, x]
