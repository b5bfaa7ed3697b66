"""A forecast with a two-way nest that follows the storm."""

from datetime import datetime, timedelta

import numpy as np

from tcda_core.models.protocol import Run
from tcda_core.models.regional.dynamics import Stepping
from tcda_core.models.regional.forecast import Forecast
from tcda_core.models.regional.mesh import Flow
from tcda_core.models.regional.nest import Nest, Place
from tcda_core.models.regional.nesting import Driver, Edges
from tcda_core.models.regional.storm import StormForcing
from tcda_core.models.regional.transfer import Corner

SLACK = 0.75  # parent cells by which the storm may lie off centre


class NestedForecast(Forecast):
    """After each of the parent's steps the nest catches up, with the parent at its edges, and feeds its means back."""

    def __init__(
        self,
        nest: Nest,
        corner: Corner,
        flows: tuple[Flow, Flow],
        time: datetime,
        driver: Driver | None,
        run: Run,
        storm: StormForcing | None,
    ) -> None:
        """With no `storm` named, the nest follows the one that is nearest to its middle."""
        grid = nest.at(corner).setup.grid
        storm = storm or StormForcing(grid.latitudes.mean(), grid.longitudes.mean())
        super().__init__(nest.parent, flows[0], time, driver, run, storm)
        self._nest = nest
        self.inner = _Inner(nest.at(corner), flows[1], time, run)
        self._given: tuple[object, ...] = ()

    def advance_to(self, time: datetime) -> None:
        super().advance_to(time)
        self._surface_to_parent()

    def _integrate(self, edges: Edges, stepping: Stepping) -> None:
        nest, inner, one = self._nest, self.inner, stepping._replace(steps=1)
        self._share_forcing()
        before = self._at_the_edges()
        for step in range(stepping.steps):
            super()._integrate(edges._replace(share=edges.share + step * stepping.dt * edges.share_per_second), one)
            after = self._at_the_edges()
            inner.follow(before, after, float(stepping.dt))
            nest.feed_back(inner.flow, self.flow, inner.place.corner)
            before = after

    def _at_the_edges(self) -> Flow:
        """The parent on the nest's grid, with its volumes at the sponge's points alone."""
        place = self.inner.place
        whole = self._nest.transfer.flow_to_nest(self.flow, place.corner)
        return Flow(whole.volumes.take(place.setup.sponge.points, axis=-1), whole.log_ps)

    def _share_forcing(self) -> None:
        """The nest takes its parent's nudging and stochastic pattern, which its feedback would otherwise undo."""
        transfer, corner = self._nest.transfer, self.inner.place.corner
        self.inner.time = self.time
        if (given := (corner, self._next_nudging, self._next_pattern)) != self._given:
            pattern = None if self._pattern is None else transfer.to_nest(self._pattern.ravel(), corner)
            self.inner.force(transfer.volumes_to_nest(self._work.nudging, corner), pattern)
            self._given = given

    def _surface_to_parent(self) -> None:
        for fine, coarse in ((self.inner.rain, self.rain), (self.inner.deepening, self.deepening)):
            self._nest.transfer.to_parent(fine, coarse, self.inner.place.corner)

    def _follow_storm(self) -> None:
        assert self.storm is not None
        self.storm.follow(self.flow)
        nest, inner, old = self._nest, self.inner, self.inner.place.corner
        away = self.storm.at - old - 0.5 * (np.array(nest.transfer.cells) - 1)
        if (new := nest.allowed(*(old + np.sign(away) * (np.abs(away) > SLACK)))) != old:
            self._surface_to_parent()
            for fine, coarse in ((inner.rain, self.rain), (inner.deepening, self.deepening)):
                fine[:] = nest.moved_plane(fine, coarse, old, new)
            inner.move(nest.at(new), nest.moved(inner.flow, self.flow, old, new))


class _Inner(Forecast):
    """The nest's own integration, one step of the parent at a time."""

    _fewest_steps = 0.85  # so that a weak storm takes two steps to its parent's one, and not three

    def __init__(self, place: Place, flow: Flow, time: datetime, run: Run) -> None:
        super().__init__(place.setup, flow, time, None, run)
        self.place, self._next_pattern = place, datetime.max

    def force(self, nudging: np.ndarray, pattern: np.ndarray | None) -> None:
        self._work.nudging[:], self._pattern = nudging, pattern

    def follow(self, before: Flow, after: Flow, seconds: float) -> None:
        """Advance between two states of the parent at this grid's edges."""
        rate = np.float32(1.0 / seconds)
        edges = Edges(before.volumes, after.volumes, before.log_ps, after.log_ps, np.float32(0.0), rate)
        steps = self._count_steps(self.flow, seconds)
        self._renew_forcing(seconds)
        self._integrate(edges, self._stepping(seconds, steps, moist=True))
        self.time += timedelta(seconds=seconds)

    def move(self, place: Place, flow: Flow) -> None:
        self.place, self._domain = place, place.setup
        self.flow.volumes[:], self.flow.log_ps[:] = flow
