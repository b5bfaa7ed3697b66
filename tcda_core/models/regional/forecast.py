"""One member's integration: dynamics, physics and nudging in their rhythm, and the balancing that precedes them."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple, NoReturn

import numpy as np

from tcda_core.config.models.regional_model import RegionalGridSettings
from tcda_core.errors import BlowUpError
from tcda_core.geometry.grids import RectilinearGrid
from tcda_core.models.balance import add_scaled, dolph_weights
from tcda_core.models.physics.column import Physics
from tcda_core.models.protocol import Run
from tcda_core.models.regional.dynamics import Stepping, count_steps, longest_substep
from tcda_core.models.regional.eddies import add_eddy_mixing
from tcda_core.models.regional.mesh import AT_MASS, RAIN, REFERENCE_PRESSURE, TV, CGrid, Flow, new_workspace
from tcda_core.models.regional.nesting import Driver, Edges, Sponge, fixed_edges
from tcda_core.models.regional.nudging import LargeScales
from tcda_core.models.regional.staggering import to_columns, to_forcing
from tcda_core.models.regional.state import check_physical, unpack
from tcda_core.models.regional.storm import FollowedStorm, StormForcing
from tcda_core.models.regional.sweep.rings import Rings, new_rings, substep_counts
from tcda_core.models.regional.sweep.step import sweep
from tcda_core.models.spread import tendency_pattern

NUDGING_INTERVAL = timedelta(hours=1)  # for which its tendency is held, unless the nudging is fast
PATTERN_LIFE = timedelta(hours=6)  # of one draw of the stochastic physics
NOISE_SPAN = timedelta(hours=3)  # over which the surface-pressure tendency is reported
MOST_STEPS = 12.0  # times the usual number; a flow that needs more has blown up


class RegionalSetup(NamedTuple):
    """What all forecasts on one grid share."""

    settings: RegionalGridSettings
    grid: RectilinearGrid
    mesh: CGrid
    sponge: Sponge
    large_scales: LargeScales
    physics: Physics


class Forecast:
    """A flow that is advanced in place.

    Time is cut at the ticks of a fixed clock and at the driver's times. Each stretch calls the physics once and
    takes as many equal steps as its winds need, so asking for output on a tick does not alter the trajectory. The
    physics enters as a steady tendency, since a push every stretch would keep the surface pressure ringing.
    """

    _fewest_steps = 1.0  # times the usual number

    def __init__(
        self,
        domain: RegionalSetup,
        flow: Flow,
        time: datetime,
        driver: Driver | None,
        run: Run,
        storm: StormForcing | None = None,
    ) -> None:
        self.flow, self.time = flow, time
        self._domain, self._driver, self._run, self._start = domain, driver, run, time
        self._work = new_workspace(*flow.volumes.shape[1:])
        self._rings: tuple[tuple[int, ...], Rings] | None = None
        self.rain = self._work.planes[RAIN]  # since the start, in kg/m²
        self.deepening = np.zeros_like(self.rain)  # of the sea's mixed layer, in m
        self._held_edges = fixed_edges(flow, domain.sponge)
        self._travel = np.zeros_like(flow.log_ps)
        self._pattern: np.ndarray | None = None
        self._next_pattern = self._next_nudging = time
        spacing_km = domain.settings.spacing_km
        self._tick = timedelta(minutes=30 if spacing_km >= 90 else 15 if spacing_km >= 18 else 7.5)
        self.storm = storm and FollowedStorm(storm, domain.grid, domain.mesh.sigma, spacing_km)

    @property
    def hours(self) -> float:
        return (self.time - self._start) / timedelta(hours=1)

    def advance_to(self, time: datetime) -> None:
        driver = self._driver
        while self.time < time:
            self._run.check_deadline()
            stop = min(time, _next_tick(self.time, self._tick))
            edges = self._held_edges
            if driver is not None:
                stop = min(stop, *(later for later in driver.times if later > self.time))
                edges = driver.edges(self.time)
            self._renew_nudging()
            seconds = (stop - self.time).total_seconds()
            steps = self._count_steps(self.flow, seconds)
            self._renew_forcing(seconds)
            self._integrate(edges, self._stepping(seconds, steps, moist=True))
            self.time = stop
            if not (stop - datetime.min) % self._tick:
                self._follow_storm()
            if stop - self._start <= NOISE_SPAN and (stop == time or stop + self._tick - self._start > NOISE_SPAN):
                self._report_noise()

    def _integrate(self, edges: Edges, stepping: Stepping) -> None:
        domain, work, rings = self._domain, self._work, self._rings_for(stepping)
        sweep(self.flow, domain.mesh, domain.sponge, edges, stepping, work.forcing, rings, work.planes, self._travel)

    def _rings_for(self, stepping: Stepping) -> Rings:
        counts = substep_counts(stepping)
        if self._rings is None or self._rings[0] != counts:
            self._rings = counts, new_rings(self._domain.grid.lat.shape, len(self._domain.mesh.sigma), counts)
        return self._rings[1]

    def _follow_storm(self) -> None:
        if self.storm is not None:
            self.storm.follow(self.flow)

    def balance(self, background: Flow | None) -> None:
        """Filter fast waves out of the flow's departure from a background, or out of all of it if there is none.

        The flow becomes background + F(flow) − F(background), so what the model had made for itself, such as a
        storm's secondary circulation, is kept whole. Humidity is not filtered. Call it before advancing.
        """
        flows = [self.flow] if background is None else [self.flow, background]
        seconds = 60.0 * self._domain.settings.balance_minutes
        steps = max(3, *(self._count_steps(flow, seconds) for flow in flows))
        edges = self._held_edges if self._driver is None else self._driver.edges(self.time)
        edges = edges._replace(share_per_second=np.float32(0))
        volumes, log_ps = self._filtered(self.flow, edges, seconds, steps)
        if background is not None:
            smooth = self._filtered(background, fixed_edges(background, self._domain.sponge), seconds, steps)
            volumes += background.volumes[: TV + 1] - smooth.volumes
            log_ps += background.log_ps - smooth.log_ps
        self.flow.volumes[: TV + 1], self.flow.log_ps[:] = volumes, log_ps

    def _filtered(self, flow: Flow, edges: Edges, seconds: float, steps: int) -> Flow:
        """The weighted mean of u, v, Tv and ln ps over dry runs forward and backward.

        To run backward is to run forward with the winds and the Earth's rotation reversed, which keeps dissipation
        dissipative.
        """
        weights = dolph_weights(steps)[steps:].astype(np.float32)
        mean = Flow(weights[0] * flow.volumes[: TV + 1], weights[0] * flow.log_ps)
        stepping, sponge = self._stepping(seconds / steps, 1, moist=False), self._domain.sponge
        unforced = self._work.forcing[:0], self._rings_for(stepping), self._work.planes, np.zeros_like(flow.log_ps)
        moving = Flow(self._work.stages[0, : TV + 1], self._work.stage_log_ps[0])
        for direction in (1, -1):
            signs = np.array([direction, direction, 1], np.float32)[:, np.newaxis, np.newaxis]
            np.multiply(flow.volumes[: TV + 1], signs, out=moving.volumes)
            moving.log_ps[:] = flow.log_ps
            mesh = self._domain.mesh._replace(coriolis=direction * self._domain.mesh.coriolis)
            held = edges._replace(before=edges.before[: TV + 1] * signs, after=edges.after[: TV + 1] * signs)
            for weight in weights[1:]:
                self._run.check_deadline()
                sweep(moving, mesh, sponge, held, stepping, *unforced)
                for total, part, sign in zip(
                    (*mean.volumes, mean.log_ps), (*moving.volumes, moving.log_ps), (*signs.flat, 1), strict=True
                ):
                    add_scaled(total.reshape(-1), part.reshape(-1), weight * sign)
        return mean

    def _count_steps(self, flow: Flow, seconds: float) -> int:
        needed, usual = count_steps(flow, self._domain.mesh, self._work, seconds)
        if not needed <= MOST_STEPS * usual:
            self._blow_up(flow)
        longest = self._domain.settings.time_step_seconds or math.inf
        return math.ceil(max(needed, self._fewest_steps * usual, seconds / longest) / self._run.step_factor - 1e-6)

    def _stepping(self, seconds: float, steps: int, moist: bool) -> Stepping:
        substep = longest_substep(self._domain.mesh) * math.sqrt(min(self._run.step_factor, 1.0))
        on, dt = self._domain.physics.settings, np.float32(seconds / steps)
        return Stepping(
            dt,
            steps,
            np.float32(substep),
            moist,
            moist and on.condensation,
            freezing=on.freezing,
            evaporating=on.rain_evaporation,
        )

    def _blow_up(self, flow: Flow) -> NoReturn:
        grid = self._domain.grid
        check_physical(unpack(flow, grid.lat.shape), grid, self.time)
        column = np.nan_to_num(np.abs(self._work.descent), nan=np.inf).max(axis=0).argmax()
        raise BlowUpError(
            f"the regional model blew up by {self.time:%Y-%m-%d %H:%M}: vertical motion is out of bounds at "
            f"latitude {grid.lat.flat[column]:.1f}, longitude {grid.lon.flat[column]:.1f}"
        )

    def _renew_nudging(self) -> None:
        """The slow forcing: the pull toward the driver, and what makes up for the error in the storm's steering."""
        if self.time < self._next_nudging:
            return
        hours, nudging = self._domain.settings.nudging_hours, self._work.nudging
        self._next_nudging = _next_tick(self.time, self._tick if 0 < hours < 4 else NUDGING_INTERVAL)
        if hours > 0 and self._driver is not None:
            self._domain.large_scales.fill_forcing(self.flow, self._driver.amplitudes(self.time), nudging)
        else:
            nudging[:] = 0.0
        if self.storm is not None:
            self.storm.push(self.hours, nudging)
            nudging *= self._domain.mesh.inverse_length[:, np.newaxis] > 0

    def _renew_forcing(self, seconds: float) -> None:
        domain, rng = self._domain, self._run.rng
        stochastic = domain.physics.settings.stochastic
        if rng is not None and stochastic.amplitude > 0 and self.time >= self._next_pattern:
            self._pattern = tendency_pattern(rng, domain.grid, stochastic)
            self._next_pattern += PATTERN_LIFE
        flow, work = self.flow, self._work
        u, v, t, q = columns = work.stages[0]
        to_columns(flow.volumes, domain.mesh.nx, columns)
        with np.errstate(all="ignore"):  # a blow-up is found, and reported, at the next step
            ps = REFERENCE_PRESSURE * np.exp(flow.log_ps)
            domain.physics.step(u, v, t, q, ps, seconds, self._pattern, self.rain, self.deepening)
        to_forcing(columns, flow.volumes, work.nudging, domain.mesh, np.float32(seconds), work.forcing)
        if constant := domain.physics.settings.eddy_mixing:
            numbers = np.float32(constant), np.float32(seconds)
            add_eddy_mixing(flow.volumes, domain.mesh, *numbers, work.planes[0], work.forcing)

    def _report_noise(self) -> None:
        """The mean |∂ps/∂t| so far, inside the sponge."""
        domain = self._domain
        inside = (domain.sponge.pressure_rate == 0) & (domain.mesh.inverse_length[AT_MASS] > 0)
        with np.errstate(all="ignore"):
            hpa = 0.01 * REFERENCE_PRESSURE * float((self._travel * np.exp(self.flow.log_ps))[inside].mean())
        self._run.diagnostics["ps_tendency_hpa_per_hour"] = hpa / self.hours


def _next_tick(time: datetime, tick: timedelta) -> datetime:
    """The first multiple of `tick` since midnight that is after `time`."""
    return time + tick - (time - datetime.min) % tick
