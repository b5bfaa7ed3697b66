"""The slow tendencies of one row. `advection` has the schemes."""

from typing import Any

import numpy as np

from tcda_core.models.regional.mesh import AT_MASS, AT_U, AT_V, TV, Q, U, V
from tcda_core.models.regional.sweep.fast import cell_faces, column_outflow, outflow
from tcda_core.models.regional.sweep.rings import (
    CONVERGENCE,
    CORIOLIS,
    DEPTH,
    INSIDE,
    LAPSE,
    LENGTH,
    LID,
    LOG_PS,
    LOWER,
    PER_DEPTH,
    ROW,
    Stage,
)
from tcda_core.numerics.compiler import as_written, inlined_as_written
from tcda_core.numerics.lanes import WIDTH, by_sign, column, load, scalars, slide, spread


@inlined_as_written
def _rows_about(ring: np.ndarray, y: int) -> Any:
    size = len(ring)
    return (y - 3) % size, (y - 2) % size, (y - 1) % size, y % size, (y + 1) % size, (y + 2) % size, (y + 3) % size


@inlined_as_written
def _cross(ring: np.ndarray, rows: Any, name: int, block: int) -> Any:
    """The columns of a volume in seven rows from south to north, and then those to the west and east of the middle."""
    return (
        column(ring, (rows[0], name, block)),
        column(ring, (rows[1], name, block)),
        column(ring, (rows[2], name, block)),
        column(ring, (rows[3], name, block)),
        column(ring, (rows[4], name, block)),
        column(ring, (rows[5], name, block)),
        column(ring, (rows[6], name, block)),
        column(ring, (rows[3], name, max(block - 1, 0))),
        column(ring, (rows[3], name, min(block + 1, ring.shape[2] - 1))),
    )


@inlined_as_written
def _line(back3: Any, back2: Any, back1: Any, here: Any, on1: Any, on2: Any, on3: Any) -> Any:
    """60 times the sixth-order difference, 60 times the roughness, and the sum of the two neighbours."""
    near = on1 + back1
    slope = 45.0 * (on1 - back1) + (on3 - back3) - 9.0 * (on2 - back2)
    return slope, 15.0 * near + (on3 + back3) - 6.0 * (on2 + back2) - 20.0 * here, near


@inlined_as_written
def _differences(cross: Any, k: int) -> Any:
    """The slope and roughness along x and along y, and the Laplacian."""
    here, west, east = cross[3][k], cross[7][k], cross[8][k]
    back3, back2, back1 = slide(west, here, -3), slide(west, here, -2), slide(west, here, -1)
    x = _line(back3, back2, back1, here, slide(here, east, 1), slide(here, east, 2), slide(here, east, 3))
    y = _line(cross[0][k], cross[1][k], cross[2][k], here, cross[4][k], cross[5][k], cross[6][k])
    return x[0], x[1], y[0], y[1], x[2] + y[2] - 4.0 * here


@inlined_as_written
def _pressure_differences(planes: np.ndarray, y: int, x: int) -> Any:
    at, row = (LOG_PS * planes.shape[1] + y) * planes.shape[2] + x, planes.shape[2]
    here = load(planes, at)
    along = _line(
        load(planes, at - 3), load(planes, at - 2), load(planes, at - 1), here,
        load(planes, at + 1), load(planes, at + 2), load(planes, at + 3),
    )  # fmt: skip
    across = _line(
        load(planes, at - 3 * row), load(planes, at - 2 * row), load(planes, at - row), here,
        load(planes, at + row), load(planes, at + 2 * row), load(planes, at + 3 * row),
    )  # fmt: skip
    return along[0], along[1], across[0], across[1], along[2] + across[2] - 4.0 * here


@inlined_as_written
def _sideways(parts: Any, u: Any, v: Any, calm: float, lid: float) -> Any:
    """60 Δ times the tendency from horizontal advection and dissipation."""
    return (abs(u) + calm) * parts[1] - u * parts[0] + (abs(v) + calm) * parts[3] - v * parts[2] + lid * parts[4]


@inlined_as_written
def _at_top(field: Any, levels: int) -> Any:
    """What `_downward` carries from level to level: the rise from above, the rise to below, and the gain from above."""
    return spread(0.0), field[min(1, levels - 1)] - field[0], spread(0.0)


@inlined_as_written
def _downward(field: Any, k: int, inside: float, descent: Any, carried: Any) -> Any:
    """6 Δσ times the tendency from third-order upwind fluxes. `descent` is dσ/dt under the level."""
    above, below, gain = carried
    further = inside * (field[k + 2] - field[k + 1])
    face = by_sign(descent, 2.0 * below + above, 4.0 * below - further)
    return gain - descent * face, (below, further, descent * (face - 6.0 * below))


@as_written
def scalars_row(
    stage: Stage, start: np.ndarray, forcing: np.ndarray, fixed: np.ndarray, calm: float, dt: float, span: float,
    moist: bool, y: int,
) -> None:  # fmt: skip
    """Find the vertical motion and the tendency of temperature, and step humidity from `start` through `span`."""
    given, planes, result, numbers = (
        stage.given.volumes,
        stage.given.planes,
        stage.result.volumes,
        scalars(stage.numbers),
    )
    blocks, levels = given.shape[2:4]
    rows, forced, slow_row = _rows_about(given, y), y % len(forcing), y % len(stage.slow)
    start_row, result_row = y % len(start), y % len(result)
    for block in range(blocks):
        x = block * WIDTH
        faces, length = cell_faces(planes, fixed, y, x), (1 / 60.0) * load(fixed, (LENGTH + AT_MASS, y, x))
        total, ground = column_outflow(faces, planes, y, x), _pressure_differences(planes, y, x)
        u, u_east = column(given, (rows[3], U, block)), column(given, (rows[3], U, min(block + 1, blocks - 1)))
        v, v_north = column(given, (rows[3], V, block)), column(given, (rows[4], V, block))
        t, q = _cross(given, rows, TV, block), _cross(given, rows, Q, block)
        heating, moistening = column(forcing, (forced, TV, block)), column(forcing, (forced, Q, block))
        old_q, new_q = column(start, (start_row, Q, block)), column(result, (result_row, Q, block))
        slow, descent = column(stage.slow, (slow_row, TV, block)), column(stage.descent, (y % 2, 0, block))
        above, carried = spread(0.0), _at_top(q[3], levels)
        for k in range(levels):
            west, east, south, north = u[k], slide(u[k], u_east[k], 1), v[k], v_north[k]
            above += numbers[ROW * k + DEPTH] * outflow(faces, west, east, south, north)[1]
            sinking = numbers[ROW * k + LOWER] * total - above
            descent[k] = sinking
            along, across, lapse, lid = (
                0.5 * (west + east),
                0.5 * (south + north),
                numbers[ROW * k + LAPSE],
                numbers[ROW * k + LID],
            )
            own = _differences(t, k)
            departure = (
                own[0] - lapse * ground[0], own[1] - lapse * ground[1], own[2] - lapse * ground[2],
                own[3] - lapse * ground[3], own[4] - lapse * ground[4],
            )  # fmt: skip
            slow[k] = dt * (heating[k] + length * _sideways(departure, along, across, calm, lid))
            if moist:
                vertical, carried = _downward(q[3], k, numbers[ROW * k + INSIDE], sinking, carried)
                rate = moistening[k] + length * _sideways(_differences(q, k), along, across, calm, lid)
                new_q[k] = max(old_q[k] + span * (rate + numbers[ROW * k + PER_DEPTH] * vertical), 0.0)


@as_written
def winds_row(stage: Stage, forcing: np.ndarray, fixed: np.ndarray, calm: float, dt: float, y: int) -> None:
    """Find the tendencies of u and v, once this row and the one to the south have their vertical motion."""
    given, numbers = stage.given.volumes, scalars(stage.numbers)
    blocks, levels = given.shape[2:4]
    rows, forced, slow_row = _rows_about(given, y), y % len(forcing), y % len(stage.slow)
    for block in range(blocks):
        x, west, east = block * WIDTH, max(block - 1, 0), min(block + 1, blocks - 1)
        u, v, descent = (
            _cross(given, rows, U, block),
            _cross(given, rows, V, block),
            column(stage.descent, (y % 2, 0, block)),
        )

        length, coriolis = load(fixed, (LENGTH + AT_U, y, x)), load(fixed, (CORIOLIS + AT_U, y, x))
        bend, free = length * load(fixed, (CONVERGENCE + AT_U, y, x)), by_sign(length, 0.5, 0.0)
        corner, beside = column(given, (rows[4], V, west)), column(stage.descent, (y % 2, 0, west))
        push, slow = column(forcing, (forced, U, block)), column(stage.slow, (slow_row, U, block))
        length, carried = (1 / 60.0) * length, _at_top(u[3], levels)
        for k in range(levels):
            wind, pair = u[3][k], v[3][k] + v[4][k]
            across = 0.25 * (pair + slide(v[7][k] + corner[k], pair, -1))
            vertical, carried = _downward(
                u[3], k, numbers[ROW * k + INSIDE], free * (descent[k] + slide(beside[k], descent[k], -1)), carried
            )
            rate = push[k] + (coriolis + wind * bend) * across + numbers[ROW * k + PER_DEPTH] * vertical
            slow[k] = dt * (rate + length * _sideways(_differences(u, k), wind, across, calm, numbers[ROW * k + LID]))

        length, coriolis = load(fixed, (LENGTH + AT_V, y, x)), load(fixed, (CORIOLIS + AT_V, y, x))
        bend, free = length * load(fixed, (CONVERGENCE + AT_V, y, x)), by_sign(length, 0.5, 0.0)
        corner, beside = column(given, (rows[2], U, east)), column(stage.descent, ((y - 1) % 2, 0, block))
        push, slow = column(forcing, (forced, V, block)), column(stage.slow, (slow_row, V, block))
        length, carried = (1 / 60.0) * length, _at_top(v[3], levels)
        for k in range(levels):
            wind, pair = v[3][k], u[2][k] + u[3][k]
            across = 0.25 * (pair + slide(pair, corner[k] + u[8][k], 1))
            vertical, carried = _downward(v[3], k, numbers[ROW * k + INSIDE], free * (descent[k] + beside[k]), carried)
            rate = push[k] - (coriolis + across * bend) * across + numbers[ROW * k + PER_DEPTH] * vertical
            slow[k] = dt * (rate + length * _sideways(_differences(v, k), across, wind, calm, numbers[ROW * k + LID]))
