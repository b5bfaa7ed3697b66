"""The time step: split-explicit third-order Runge–Kutta, condensation, and the sponge."""

import math
from typing import NamedTuple

import numpy as np

from tcda_core.constants import GRAVITY, VIRTUAL
from tcda_core.models.physics.moisture import HEATING, freeze_level, saturation
from tcda_core.models.regional.advection import ONE, REACH, slow_tendencies, vertical_motion
from tcda_core.models.regional.gravity_waves import LEAD, begin_substeps, substep
from tcda_core.models.regional.mesh import AT_MASS, FRAME, RAIN, REFERENCE_PRESSURE, TV, CGrid, Flow, Q, U, V, Workspace
from tcda_core.models.regional.nesting import Edges, Sponge
from tcda_core.numerics.compiler import index, kernel, overlapping, routine

FASTEST_WAVE = 335.0  # m/s: the Lamb wave, with a margin
COURANT = 1.15  # of (|u| + |v|)/Δ and of σ̇/Δσ; the schemes' limits are 1.43 and 1.6
EVAPORATION = 7e-3  # Kessler's rate, in 1/s per √(kg m⁻² s⁻¹) of rain, on the saturation deficit
SLOWEST_WIND = 85.0  # m/s: the step is never longer than for this, which keeps the substeps to about eight


class Stepping(NamedTuple):
    """How a stretch of time is cut up, and what is stepped."""

    dt: np.float32
    steps: int
    longest_substep: np.float32
    moist: bool  # advect humidity
    condensing: bool
    strip: int = 1920  # points worked on at once; it does not affect the result
    freezing: bool = False
    evaporating: bool = False


def count_steps(flow: Flow, mesh: CGrid, work: Workspace, seconds: float) -> tuple[float, float]:
    """The steps in `seconds` that the flow needs (NaN if it is not finite), and the fewest for any flow."""
    rate, checksum = _fastest_crossing(flow.volumes, flow.log_ps, mesh, work)
    needed = seconds * rate / COURANT if math.isfinite(checksum) else math.nan
    return needed, seconds * SLOWEST_WIND * float(mesh.inverse_length.max()) / COURANT


def longest_substep(mesh: CGrid) -> float:
    """Forward–backward steps on a C-grid are stable for c Δt/Δ < 1/√(2 (1 + 2·LEAD))."""
    return 1.0 / (float(mesh.inverse_length.max()) * FASTEST_WAVE * math.sqrt(2.0 + 4.0 * LEAD))


@kernel
def integrate(
    flow: Flow, mesh: CGrid, sponge: Sponge, edges: Edges, stepping: Stepping, work: Workspace, travel: np.ndarray
) -> None:
    """Advance the flow in place. Each step's |Δ ln ps| is added to `travel` [plane]."""
    volumes, log_ps = flow.volumes, flow.log_ps
    driver_log_ps, previous = work.planes[11], work.planes[12]
    for step in range(stepping.steps):
        share = edges.share + edges.share_per_second * stepping.dt * np.float32(step + 1)
        for i in range(len(log_ps)):
            driver_log_ps[i] = edges.log_ps_before[i] + share * (edges.log_ps_after[i] - edges.log_ps_before[i])
            previous[i] = log_ps[i]
        stage = flow
        for number in range(3):
            result = Flow(work.stages[number], work.stage_log_ps[number]) if number < 2 else flow
            span = stepping.dt / np.float32(3 - number)
            _stage(flow, stage, result, number < 2, span, driver_log_ps, sponge.pressure_rate, mesh, stepping, work)
            stage = result
        if stepping.condensing:
            _condense(volumes[TV], volumes[Q], log_ps, mesh, stepping, work.planes)
        _relax(volumes, sponge, edges, share, stepping.dt, work.planes[0])
        for i in range(len(log_ps)):
            log_ps[i] = log_ps[i] if mesh.inverse_length[AT_MASS, i] > 0.0 else driver_log_ps[i]
            travel[i] += abs(log_ps[i] - previous[i])


@overlapping
def _stage(
    start: Flow,
    stage: Flow,
    result: Flow,
    separate: bool,
    span: float,
    driver_log_ps: np.ndarray,
    sponge_rate: np.ndarray,
    mesh: CGrid,
    stepping: Stepping,
    work: Workspace,
) -> None:
    """Take `start` through `span` seconds with the slow tendencies of `stage`. Unless `separate`, `result` is `start`.

    The work moves north in strips, each substep a row behind the one before. So a strip is fetched from memory once
    for the whole stage, which on a large grid saves a third of the time.
    """
    nx, points = int(np.int64(mesh.nx)), len(start.log_ps)
    south, north = FRAME * nx, points - FRAME * nx
    count = math.ceil(span / stepping.longest_substep)
    strip = max(stepping.strip // nx, 2) * nx
    for low in range(0, north + count * nx, strip):
        high = low + strip
        if separate:
            _copy(start, result, index(min(low, points)), index(points if high >= north else high))
        first, end = index(max(low, south)), index(min(high, north))
        if first < end:
            slow_tendencies(
                stage.volumes, stage.log_ps, mesh, stepping.moist, work.forcing, work.descent, work.planes[8:],
                work.tendency, first, end,
            )  # fmt: skip
            if stepping.moist:
                _add_humidity(result.volumes[Q], work.tendency[Q], span, first, end)
            begin_substeps(
                result.volumes, stage.log_ps, mesh, work.planes, first, end + mesh.nx if high >= north else end
            )
        for behind in range(1, count + 1):
            first, end = index(max(low - behind * nx, south)), index(max(min(high - behind * nx, north), south))
            if first < end:
                substep(
                    result.volumes, result.log_ps, stage.volumes[TV], work.tendency, driver_log_ps, sponge_rate, mesh,
                    work.planes, work.descent[1:], span / np.float32(count), first, end,
                )  # fmt: skip


@routine
def _copy(source: Flow, target: Flow, first: int, end: int) -> None:
    for name in range(4):
        for k in range(source.volumes.shape[1]):
            for i in range(first, end):
                target.volumes[name, k, i] = source.volumes[name, k, i]
    for i in range(first, end):
        target.log_ps[i] = source.log_ps[i]


@routine
def _add_humidity(q: np.ndarray, tendency: np.ndarray, span: float, first: int, end: int) -> None:
    for k in range(len(q)):
        for i in range(first, end):
            q[k, i] = max(q[k, i] + span * tendency[k, i], 0.0)


@routine
def _condense(
    tv: np.ndarray, q: np.ndarray, log_ps: np.ndarray, mesh: CGrid, stepping: Stepping, planes: np.ndarray
) -> None:
    """`physics.moisture.condense` on virtual temperature. Left to the physics' longer step, updraughts would pulse."""
    sigma, ps, formed, snow, falling = mesh.sigma, planes[0], planes[1], planes[2], planes[3]
    drying = EVAPORATION * np.sqrt(stepping.dt) if stepping.evaporating else 0.0
    for i in range(len(ps)):
        ps[i], snow[i], falling[i] = REFERENCE_PRESSURE * np.exp(log_ps[i]), 0.0, 0.0
    for k in range(len(sigma)):
        thickness = mesh.interfaces[k + 1] - mesh.interfaces[k]
        for i in range(len(ps)):
            t, mass = tv[k, i] / (1.0 + VIRTUAL * q[k, i]), ps[i] * (thickness / GRAVITY)
            saturated, slope = saturation(t, sigma[k] * ps[i])
            excess = (q[k, i] - saturated) / (1.0 + HEATING * slope)
            rain = max(excess, excess * min(drying * np.sqrt(falling[i]), 1.0), -falling[i] / mass)
            q[k, i] -= rain
            tv[k, i] += rain * (HEATING * (1.0 + VIRTUAL * q[k, i]) - VIRTUAL * t)
            formed[i], falling[i] = max(rain, 0.0), max(falling[i] + rain * mass, 0.0)
        if stepping.freezing:
            freeze_level(tv[k], formed, snow, thickness)
    for i in range(len(ps)):
        planes[RAIN, i] += falling[i]


@routine
def _relax(volumes: np.ndarray, sponge: Sponge, edges: Edges, share: float, dt: float, weight: np.ndarray) -> None:
    """A backward step of Newtonian relaxation toward the driver, at the sponge's points."""
    for name in range(4):
        for n in range(len(sponge.points)):
            pull = dt * sponge.rate[name, n]
            weight[n] = pull / (1.0 + pull)
        for k in range(volumes.shape[1]):
            field, before, after = volumes[name, k], edges.before[name, k], edges.after[name, k]
            for n in range(len(sponge.points)):
                i = sponge.points[n]
                field[i] += weight[n] * (before[n] + share * (after[n] - before[n]) - field[i])


@kernel
def _fastest_crossing(volumes: np.ndarray, log_ps: np.ndarray, mesh: CGrid, work: Workspace) -> tuple[float, float]:
    """The most cells a second that the flow crosses, and a sum that is finite if the flow is."""
    nx, descent, fastest = mesh.nx, work.descent, work.planes[0]
    first, end = REACH * nx, index(len(log_ps)) - REACH * nx
    vertical_motion(volumes[U], volumes[V], log_ps, mesh, descent, first, end)
    checksum = 0.0
    for i in range(first, end):
        fastest[i] = 0.0
    for k in range(len(mesh.sigma)):
        u, v, t = volumes[U, k], volumes[V, k], volumes[TV, k]
        per_depth = 0.5 / (mesh.interfaces[k + 1] - mesh.interfaces[k])
        for i in range(first, end):
            sideways = 0.5 * (abs(u[i] + u[i + ONE]) + abs(v[i] + v[i + nx])) * mesh.inverse_length[AT_MASS, i]
            upward = abs(descent[k, i] + descent[k + 1, i]) * per_depth
            fastest[i] = max(fastest[i], sideways * sideways + upward * upward)
            checksum += t[i] + upward
    rate = 0.0
    for i in range(first, end):
        rate = max(rate, fastest[i])
    return np.sqrt(rate), checksum
