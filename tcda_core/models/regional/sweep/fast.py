"""A gravity-wave substep on one row. `gravity_waves` has the equations."""

from typing import Any

import numpy as np

from tcda_core.constants import KAPPA, R_DRY
from tcda_core.models.regional.gravity_waves import LEAD
from tcda_core.models.regional.mesh import AT_MASS, AT_U, AT_V, TV, U, V
from tcda_core.models.regional.sweep.rings import (
    AHEAD,
    CARRY,
    CONVERGENCE,
    DEPTH,
    DRIVER,
    GROUND,
    LAPSE_DT,
    LENGTH,
    LOG_PS,
    MEAN_U,
    MEAN_V,
    RISE,
    RISE_BELOW,
    ROW,
    SPONGE_RATE,
    SQUEEZE_ABOVE,
    SQUEEZE_BELOW,
    UPPER,
    Stage,
    State,
)
from tcda_core.numerics.compiler import as_written, inlined_as_written
from tcda_core.numerics.lanes import WIDTH, column, load, scalars, slide, spread, store


@inlined_as_written
def cell_faces(planes: np.ndarray, fixed: np.ndarray, y: int, x: int) -> Any:
    """What the winds on a cell's faces are multiplied by in `outflow`."""
    here, length = load(planes, (LOG_PS, y, x)), load(fixed, (LENGTH + AT_MASS, y, x))
    half = 0.5 * length
    narrowing = half * load(fixed, (CONVERGENCE + AT_MASS, y, x))
    west, east = half * (here - load(planes, (LOG_PS, y, x - 1))), half * (load(planes, (LOG_PS, y, x + 1)) - here)
    south, north = half * (here - load(planes, (LOG_PS, y - 1, x))), half * (load(planes, (LOG_PS, y + 1, x)) - here)
    return west, east, south, north, length, length + narrowing, length - narrowing


@inlined_as_written
def outflow(faces: Any, west: Any, east: Any, south: Any, north: Any) -> Any:
    """V·∇ ln ps, and that plus ∇·V."""
    climb = faces[0] * west + faces[1] * east + faces[2] * south + faces[3] * north
    return climb, climb + faces[4] * (east - west) - faces[5] * south + faces[6] * north


@inlined_as_written
def column_outflow(faces: Any, planes: np.ndarray, y: int, x: int) -> Any:
    """S(1), from the vertical mean wind."""
    west, east = load(planes, (MEAN_U, y, x)), load(planes, (MEAN_U, y, x + 1))
    return outflow(faces, west, east, load(planes, (MEAN_V, y, x)), load(planes, (MEAN_V, y + 1, x)))[1]


@as_written
def substep_row(stage: Stage, before: State, fixed: np.ndarray, number: int, dt: float, y: int) -> None:
    """Take row `y` from `before`, which may be the stage's result itself, into that result.

    The row to the south must have had this substep and not the next; the row to the north, the last one and not this.
    """
    given, old, new = stage.given.volumes, before.volumes, stage.result.volumes
    planes, numbers = stage.result.planes, scalars(stage.numbers)
    blocks, levels = new.shape[2:4]
    old_row, north_row, new_row = y % len(old), (y + 1) % len(old), y % len(new)
    given_row, south_row, slow_row = y % len(given), (y - 1) % len(given), y % len(stage.slow)
    ahead = spread(0.0)
    for block in range(blocks):
        x, west, east = block * WIDTH, max(block - 1, 0), min(block + 1, blocks - 1)
        faces = cell_faces(stage.given.planes, fixed, y, x)
        total, log_ps = column_outflow(faces, before.planes, y, x), load(before.planes, (LOG_PS, y, x))
        pull = dt * load(fixed, (SPONGE_RATE, y, x))
        rise = (pull * (load(fixed, (DRIVER, y, x)) - log_ps) - dt * total) / (1.0 + pull)
        log_ps += rise
        ahead_west, ahead = ahead, (0.5 * R_DRY) * (log_ps + LEAD * rise)
        along_x, along_y = ahead - slide(ahead_west, ahead, -1), ahead - load(planes, (AHEAD, y - 1, x))
        store(planes, (LOG_PS, y, x), log_ps)
        store(planes, (AHEAD, y, x), ahead)
        push_x, push_y = dt * load(fixed, (LENGTH + AT_U, y, x)), dt * load(fixed, (LENGTH + AT_V, y, x))

        old_u, new_u = column(old, (old_row, U, block)), column(new, (new_row, U, block))
        old_v, new_v = column(old, (old_row, V, block)), column(new, (new_row, V, block))
        old_t, new_t = column(old, (old_row, TV, block)), column(new, (new_row, TV, block))
        slow_u, slow_v = column(stage.slow, (slow_row, U, block)), column(stage.slow, (slow_row, V, block))
        slow_t, t = column(stage.slow, (slow_row, TV, block)), column(given, (given_row, TV, block))
        u_east, v_north = column(old, (old_row, U, east)), column(old, (north_row, V, block))
        t_west, t_south = column(given, (given_row, TV, west)), column(given, (south_row, TV, block))
        phi, phi_west = column(stage.geopotential, (number, block)), column(stage.geopotential, (number, west))

        k = levels - 1
        sum_below, running, here = total, load(fixed, (GROUND, y, x)), t[k]
        carried_below = mean_u = mean_v = spread(0.0)
        climb, out = outflow(faces, old_u[k], slide(old_u[k], u_east[k], 1), old_v[k], v_north[k])
        for k in range(levels - 1, -1, -1):
            n, above = ROW * k, t[k - 1]
            sum_above = sum_below - numbers[n + DEPTH] * out
            carried_above = (numbers[n + UPPER] * total - sum_above) * (here - above)
            squeeze = (KAPPA * dt) * climb - numbers[n + SQUEEZE_BELOW] * sum_below
            squeeze -= numbers[n + SQUEEZE_ABOVE] * sum_above
            change = slow_t[k] - numbers[n + LAPSE_DT] * climb + here * squeeze
            change -= numbers[n + CARRY] * (carried_above + carried_below)
            u = old_u[k - 1]  # the next level's outflow is begun now, so that the processor need not wait for it
            climb, out = outflow(faces, u, slide(u, u_east[k - 1], 1), old_v[k - 1], v_north[k - 1])
            new_t[k], leading = old_t[k] + change, old_t[k] + (1.0 + LEAD) * change
            height = running + numbers[n + RISE_BELOW] * leading
            running += numbers[n + RISE] * leading
            force_x = height - slide(phi_west[k], height, -1) + (here + slide(t_west[k], here, -1)) * along_x
            force_y = height - phi[k] + (here + t_south[k]) * along_y
            u, v = old_u[k] + slow_u[k] - push_x * force_x, old_v[k] + slow_v[k] - push_y * force_y
            new_u[k], new_v[k], phi[k] = u, v, height
            mean_u += numbers[n + DEPTH] * u
            mean_v += numbers[n + DEPTH] * v
            sum_below, carried_below, here = sum_above, carried_above, above
        store(planes, (MEAN_U, y, x), mean_u)
        store(planes, (MEAN_V, y, x), mean_v)
