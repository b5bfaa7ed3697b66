"""The whole step as one sweep from south to north.

Each part of the work follows a few rows behind the one that it depends on: the three stages, each with its slow
tendencies and its substeps, and then condensation and the sponge. So a flow is read from memory and written once a
step, and what passes between the parts stays in the caches.
"""

import numpy as np

from tcda_core.constants import KAPPA, R_DRY
from tcda_core.models.regional.dynamics import Stepping
from tcda_core.models.regional.mesh import AT_MASS, FRAME, RAIN, TV, CGrid, Flow
from tcda_core.models.regional.nesting import Edges, Sponge
from tcda_core.models.regional.sweep.ending import condense_row, relax
from tcda_core.models.regional.sweep.fast import substep_row
from tcda_core.models.regional.sweep.rings import (
    CARRY,
    CONVERGENCE,
    CORIOLIS,
    DEPTH,
    DRIVER,
    GROUND,
    INSIDE,
    LAPSE,
    LAPSE_DT,
    LENGTH,
    LID,
    LOG_PS,
    LOWER,
    PER_DEPTH,
    RISE,
    RISE_BELOW,
    SIGMA,
    SPONGE_RATE,
    SQUEEZE_ABOVE,
    SQUEEZE_BELOW,
    UPPER,
    Rings,
    Stage,
)
from tcda_core.models.regional.sweep.rows import average_winds, copy_row, give_row, pad, take_row
from tcda_core.models.regional.sweep.slow import scalars_row, winds_row
from tcda_core.numerics.compiler import kernel, overlapping, routine
from tcda_core.numerics.simd import compact


@kernel
def sweep(
    flow: Flow,
    mesh: CGrid,
    sponge: Sponge,
    edges: Edges,
    stepping: Stepping,
    forcing: np.ndarray,
    rings: Rings,
    planes: np.ndarray,
    travel: np.ndarray,
) -> None:
    """As `dynamics.integrate`, with the `forcing` and `planes` of its workspace. A dry step leaves humidity alone.

    `forcing` may have no volumes, if the rings have never been given one.
    """
    nx, ny, strip, start = np.int64(mesh.nx), rings.fixed.shape[1], rings.strip, rings.stages[0].given
    volumes = flow.volumes[: 4 if stepping.moist else TV + 1]
    log_ps, driver_log_ps, numbers = flow.log_ps, planes[0], rings.stages[0].numbers
    _prepare(mesh, sponge, stepping.dt, rings)
    for step in range(stepping.steps):
        share = edges.share + edges.share_per_second * stepping.dt * np.float32(step + 1)
        for i in range(len(log_ps)):
            driver_log_ps[i] = edges.log_ps_before[i] + share * (edges.log_ps_after[i] - edges.log_ps_before[i])
        pad(driver_log_ps, nx, rings.fixed[DRIVER])
        pad(log_ps, nx, start.planes[LOG_PS])
        head = done = relaxed = 0
        while done < ny:
            for y in range(head, min(head + strip, ny)):
                take_row(volumes, nx, y, start.volumes)
                average_winds(start, numbers, y)
                take_row(forcing, nx, y, rings.forcing)
            low, head = head, head + strip
            for number in range(3):
                stage, span = rings.stages[number], stepping.dt / np.float32(3 - number)
                _stage(stage, rings, mesh.background_wind, span, stepping.moist, low - FRAME)
                low -= FRAME + len(stage.geopotential) - 1
            first, done = done, max(min(low + strip, ny), 0)
            for y in range(first, done):
                if stepping.condensing:
                    condense_row(start, numbers, stepping, nx, y, planes[RAIN])
                give_row(start.volumes, nx, y, volumes)
            relaxed = relax(volumes, sponge, edges, share, stepping.dt, relaxed, done * nx)
        _end_pressure(start.planes[LOG_PS], driver_log_ps, mesh.inverse_length[AT_MASS], log_ps, travel)


@routine
def _prepare(mesh: CGrid, sponge: Sponge, step: float, rings: Rings) -> None:
    compact()
    nx, fixed, levels = np.int64(mesh.nx), rings.fixed, len(mesh.sigma)
    for kind in range(3):
        pad(mesh.inverse_length[kind], nx, fixed[LENGTH + kind])
        pad(mesh.coriolis[kind], nx, fixed[CORIOLIS + kind])
        pad(mesh.convergence[kind], nx, fixed[CONVERGENCE + kind])
    pad(mesh.ground, nx, fixed[GROUND])
    pad(sponge.pressure_rate, nx, fixed[SPONGE_RATE])
    for number in range(3):
        stage = rings.stages[number]
        dt = step / np.float32(3 - number) / np.float32(len(stage.geopotential))
        for k in range(levels):
            level, upper, lower = stage.numbers[k], mesh.interfaces[k], mesh.interfaces[k + 1]
            above, below, depth = mesh.half_rise[k], mesh.half_rise[k + 1], lower - upper
            level[SIGMA], level[UPPER], level[LOWER], level[DEPTH] = mesh.sigma[k], upper, lower, depth
            level[PER_DEPTH], level[INSIDE], level[LID] = 1.0 / (6.0 * depth), k + 2 < levels, 60.0 * mesh.lid_wind[k]
            level[LAPSE], level[LAPSE_DT] = mesh.lapse[k], mesh.lapse[k] * dt
            level[RISE_BELOW], level[RISE], level[CARRY] = R_DRY * below, R_DRY * (above + below), 0.5 * dt / depth
            level[SQUEEZE_BELOW], level[SQUEEZE_ABOVE] = KAPPA * dt * below / depth, KAPPA * dt * above / depth


@overlapping
def _stage(stage: Stage, rings: Rings, calm: float, span: float, moist: bool, low: int) -> None:
    """Give a strip from row `low` its slow tendencies and first substep, and each further substep a row behind."""
    compact()
    fixed, start, count = rings.fixed, rings.stages[0].given, len(stage.geopotential)
    ny, dt = fixed.shape[1], span / np.float32(count)
    for y in range(max(low, 0), min(low + rings.strip, ny)):
        if FRAME <= y < ny - FRAME:
            scalars_row(stage, start.volumes, rings.forcing, fixed, calm, dt, span, moist, y)
            winds_row(stage, rings.forcing, fixed, calm, dt, y)
        else:
            copy_row(start, stage.result, y)
    for y in range(low, low + rings.strip):
        for number in range(count):
            if FRAME <= y - number < ny - FRAME:
                substep_row(stage, stage.result if number else start, fixed, number, dt, y - number)


@routine
def _end_pressure(
    stepped: np.ndarray, driver: np.ndarray, inverse_length: np.ndarray, log_ps: np.ndarray, travel: np.ndarray
) -> None:
    nx = len(log_ps) // len(stepped)
    for y in range(len(stepped)):
        row = slice(y * nx, (y + 1) * nx)
        own, outside, free, result, moved = stepped[y], driver[row], inverse_length[row], log_ps[row], travel[row]
        for x in range(nx):
            new = own[x] if free[x] > 0.0 else outside[x]
            moved[x] += abs(new - result[x])
            result[x] = new
