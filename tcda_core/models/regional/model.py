"""The embedded regional model: hydrostatic, moist primitive equations on a Mercator C-grid."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
import xarray as xr

from tcda_core.atmosphere.thermodynamics import saturation_humidity
from tcda_core.atmosphere.vertical import sigma_interfaces, sigma_levels, to_sigma
from tcda_core.atmosphere.view import Atmosphere, Surface
from tcda_core.config.models.physics import PhysicsSettings
from tcda_core.config.models.regional_model import NEST_RATIO, RegionalGridSettings
from tcda_core.errors import InputError
from tcda_core.geometry.grids import RectilinearGrid, require_rectilinear
from tcda_core.geometry.sphere import wrap_longitude
from tcda_core.models.physics.column import Physics
from tcda_core.models.protocol import Run, Stagger, valid_time
from tcda_core.models.regional.boundary import TRANSITION, interior_weight, resolved_surface
from tcda_core.models.regional.forecast import Forecast, RegionalSetup
from tcda_core.models.regional.grid import mercator_latitude, mercator_y, regional_grid
from tcda_core.models.regional.mesh import AT_MASS, AT_U, AT_V, Flow, build_mesh
from tcda_core.models.regional.nest import Nest, Place
from tcda_core.models.regional.nested_forecast import NestedForecast
from tcda_core.models.regional.nesting import Driver, build_sponge
from tcda_core.models.regional.nudging import LargeScales
from tcda_core.models.regional.staggering import to_centres, to_faces
from tcda_core.models.regional.state import (
    NEST,
    SEA,
    VARIABLES,
    Fields,
    StateBuilder,
    build_state,
    check_physical,
    fields_of,
    forcing_of,
    pack,
    state_coordinates,
    unpack,
    with_forcing,
    with_nest,
)
from tcda_core.models.regional.transfer import Corner


class RegionalModel:
    """A `protocol.Model` on the domain of `settings`, or on that domain moved to `center`."""

    def __init__(
        self,
        settings: RegionalGridSettings,
        physics: PhysicsSettings,
        levels: int,
        surface: Surface,
        center: tuple[float, float] | None = None,
    ) -> None:
        self.settings = settings
        grid = regional_grid(settings, center)
        self.surface = ground = resolved_surface(surface, grid, settings)
        interfaces, self.sigma = sigma_interfaces(levels), sigma_levels(levels)
        mesh = build_mesh(grid, ground.terrain, interfaces, self.sigma, settings.diffusion)
        self._domain = RegionalSetup(
            settings,
            grid,
            mesh,
            build_sponge(settings, mesh.inverse_length),
            LargeScales(settings, grid, self.sigma),
            Physics(physics, interfaces, self.sigma, grid.lat, ground.land, ground.temperature, settings.spacing_km),
        )
        self._build_state = StateBuilder(state_coordinates(grid, self.sigma))
        self._nest = Nest(self._domain, surface) if settings.nest_shape else None
        self._variables = {**VARIABLES, SEA: Stagger()} if physics.sea_mixed_layer_m else VARIABLES

    @property
    def grid(self) -> RectilinearGrid:
        return self._domain.grid

    @property
    def variables(self) -> Mapping[str, Stagger]:
        """With a nest's as if it lay in the south-west corner; `variables_of` places them for one state."""
        return self._placed((0, 0))

    def variables_of(self, state: xr.Dataset) -> Mapping[str, Stagger]:
        return self._placed(self._corner(state)) if self._nest else self._variables

    def initialize(self, atmosphere: Atmosphere) -> xr.Dataset:
        """A nest starts where the atmosphere's own is, if that has one of this model's, and else in the middle."""
        fields = self._interpolate(atmosphere)
        if self._nest is None:
            return self._state(fields, atmosphere.time)
        if atmosphere.nest is None:
            middle = mercator_latitude(mercator_y(self.grid.latitudes).mean()), self.grid.longitudes.mean()
            corner, source = self._nest.corner_about(*map(float, middle)), atmosphere
        else:
            source, grid = atmosphere.nest, require_rectilinear(atmosphere.nest.grid)
            corner = self._nest.corner_of(grid.latitudes, grid.longitudes)
        place = self._nest.at(corner)
        return self._state(fields, atmosphere.time, (place, self._on(source, place.setup.grid, place.terrain)))

    def view(self, state: xr.Dataset) -> Atmosphere:
        time, nest = valid_time(state), None
        if self._nest is not None:
            place = self._nest.at(self._corner(state))
            nest = self._view(fields_of(state, NEST), time, place.setup, place.terrain)
        return self._view(self._fields(state), time, self._domain, self.surface.terrain, nest)

    def constrain(self, state: xr.Dataset) -> xr.Dataset:
        """Humidity between zero and saturation."""
        self._fields(state)
        for prefix in ("", NEST) if self._nest else ("",):
            fields, name = fields_of(state, prefix), f"{prefix}q"
            saturated = saturation_humidity(fields["t"], self._pressure(fields["ps"]))
            state = state.assign({name: state[name].copy(data=np.clip(fields["q"], 0, saturated).astype(np.float32))})
        return state

    def advance(self, state: xr.Dataset, times: Sequence[datetime], run: Run) -> Iterator[xr.Dataset]:
        """See `Model.advance`. With no driver the edges are held as they start, and nothing is nudged.

        If the run is to be balanced, a state yielded at the starting time is the balanced one. Later states also hold
        the `rain` since the start.
        """
        domain, start = self._domain, valid_time(state)
        if any(later < earlier for earlier, later in pairwise([start, *times])):
            raise ValueError(f"the times of a forecast must ascend from the state's own, {start}")
        if len(times) == 0:
            return
        check_physical(self._fields(state), self.grid, start)
        driver = None
        if run.driver:
            driver = Driver(run.driver, start, times[-1], self._to_flow, domain.sponge, domain.large_scales)
        parts = self._begin(state, driver, run)
        balancing = run.balance and self.settings.balance != "none"
        for prefix, part in parts.items() if balancing else ():
            background = None if run.background is None else pack(self._beside(run.background, state, prefix))
            if background is None or not all(map(np.array_equal, background, part.flow)):
                part.balance(background)
        for time in times:
            if time == start and not balancing:
                yield state.copy(deep=True)
                continue
            (forecast := parts[""]).advance_to(time)
            nest = None
            if isinstance(forecast, NestedForecast):
                place = forecast.inner.place
                nest = place, self._result(forecast.inner, place.setup.grid, time > start)
            later = self._state(self._result(forecast, self.grid, time > start), time, nest)
            yield with_forcing(later, forecast.storm.forcing(forecast.hours)) if forecast.storm else later

    def centre_nest(self, state: xr.Dataset, lat: float, lon: float) -> xr.Dataset:
        """The state with its nest, if it has one, moved to lie about a place as nearly as it can."""
        return state if self._nest is None else self._move_nest(state, self._nest.corner_about(lat, lon))

    def adopt(self, state: xr.Dataset, driver: Atmosphere) -> xr.Dataset:
        """A state of this domain at another centre, moved here.

        What is well inside both domains is copied exactly. New ground, and both domains' edges, are the driver's.
        A nest stays over the same ground if there is room for it there.
        """
        north, east = self._displacement(state)
        if north == east == 0:
            return state
        old, fields = fields_of(state), self._interpolate(driver)
        interior = interior_weight(self.settings, TRANSITION - 1)  # zero wherever the terrain depends on the domain
        weights = np.minimum(interior, _shifted(interior, north, east))
        for name, field in fields.items():
            weight = weights[{"u": AT_U, "v": AT_V}.get(name, AT_MASS)]
            fields[name] = weight * _shifted(old.get(name, 0 * field), north, east) + (1.0 - weight) * field
        if self._nest is None:
            return with_forcing(self._state(fields, valid_time(state)), forcing_of(state))
        corner = self._corner(state)
        return self._with_moved_nest(fields, state, corner, self._nest.allowed(*corner))

    def _begin(self, state: xr.Dataset, driver: Driver | None, run: Run) -> dict[str, Forecast]:
        """The forecast of each grid, by the prefix of its variables."""
        flow, start = pack(fields_of(state)), valid_time(state)
        if (storm := forcing_of(state)) and np.isnan(self.grid.locate(storm.lat, storm.lon)[0]):
            storm = None
        if self._nest is None:
            parts = {"": Forecast(self._domain, flow, start, driver, run, storm)}
        else:
            corner, fine = self._corner(state), fields_of(state, NEST)
            check_physical(fine, self._nest.at(corner).setup.grid, start)
            forecast = NestedForecast(self._nest, corner, (flow, pack(fine)), start, driver, run, storm)
            parts = {"": forecast, NEST: forecast.inner}
        for prefix, part in parts.items():
            if prefix + SEA in state:
                part.deepening[:] = state[prefix + SEA].values.ravel()
        return parts

    def _beside(self, other: xr.Dataset, state: xr.Dataset, prefix: str) -> dict[str, np.ndarray]:
        """One grid's fields of another state, with its nest where this one's is."""
        return fields_of(self._move_nest(other, self._corner(state)), NEST) if prefix else self._fields(other)

    def _result(self, forecast: Forecast, grid: RectilinearGrid, with_rain: bool) -> dict[str, np.ndarray]:
        fields = unpack(forecast.flow, grid.lat.shape)
        check_physical(fields, grid, forecast.time)
        if with_rain:
            fields["rain"] = forecast.rain.reshape(grid.lat.shape).copy()
        if SEA in self._variables:
            fields[SEA] = forecast.deepening.reshape(grid.lat.shape).copy()
        return fields

    def _state(self, fields: Fields, time: datetime, nest: tuple[Place, Fields] | None = None) -> xr.Dataset:
        state = self._build_state(fields, time)
        return state if nest is None else with_nest(state, build_state(nest[1], time, nest[0].coordinates))

    def _view(
        self, fields: Fields, time: datetime, setup: RegionalSetup, terrain: np.ndarray, nest: Atmosphere | None = None
    ) -> Atmosphere:
        u, v, ps = to_centres(fields["u"], -1), to_centres(fields["v"], -2), fields["ps"]
        air = u, v, fields["t"], fields["q"], self._pressure(ps), ps, terrain
        reduction = setup.physics.wind_reduction
        return Atmosphere(time, setup.grid, *air, rain=fields.get("rain"), nest=nest, wind_reduction=reduction)

    def _placed(self, corner: Corner) -> Mapping[str, Stagger]:
        step, own = 1.0 / NEST_RATIO, self._variables
        nested = {
            NEST + name: Stagger(y=corner[0] + step * (at.y - 1.0), x=corner[1] + step * (at.x - 1.0), step=step)
            for name, at in own.items()
        }
        return {**own, **nested} if self._nest else own

    def _corner(self, state: xr.Dataset) -> Corner:
        assert self._nest is not None
        if f"{NEST}lat" not in state.variables:
            raise InputError("the regional state has no nest, and regional.nest asks for one")
        return self._nest.corner_of(state.variables[f"{NEST}lat"].values, state.variables[f"{NEST}lon"].values)

    def _move_nest(self, state: xr.Dataset, new: Corner) -> xr.Dataset:
        old = self._corner(state)
        return state if old == new else self._with_moved_nest(self._fields(state), state, old, new)

    def _with_moved_nest(self, fields: Fields, state: xr.Dataset, old: Corner, new: Corner) -> xr.Dataset:
        assert self._nest is not None
        nest, had = self._nest, fields_of(state, NEST)
        fine = unpack(nest.moved(pack(had), pack(fields), old, new), nest.transfer.shape)
        for name in (had.keys() & fields.keys()) - fine.keys():
            plane = nest.moved_plane(had[name].ravel(), fields[name].ravel(), old, new)
            fine[name] = plane.reshape(nest.transfer.shape)
        return with_forcing(self._state(fields, valid_time(state), (nest.at(new), fine)), forcing_of(state))

    def _interpolate(self, atmosphere: Atmosphere) -> dict[str, np.ndarray]:
        return self._on(atmosphere, self.grid, self.surface.terrain)

    def _on(self, atmosphere: Atmosphere, grid: RectilinearGrid, terrain: np.ndarray) -> dict[str, np.ndarray]:
        view = to_sigma(atmosphere, grid, terrain, self.sigma)
        fields = {"u": to_faces(view.u, -1), "v": to_faces(view.v, -2), "t": view.t, "q": view.q, "ps": view.ps}
        return {**fields, SEA: np.zeros_like(view.ps)} if SEA in self._variables else fields

    def _to_flow(self, atmosphere: Atmosphere) -> Flow:
        return pack(self._interpolate(atmosphere))

    def _pressure(self, ps: np.ndarray) -> np.ndarray:
        return self._domain.mesh.sigma[:, np.newaxis, np.newaxis] * ps

    def _fields(self, state: xr.Dataset) -> dict[str, np.ndarray]:
        if self._displacement(state) != (0, 0):
            raise InputError("the state belongs to a regional domain with another centre; move it with `adopt`")
        return fields_of(state)

    def _displacement(self, state: xr.Dataset) -> tuple[int, int]:
        """By how many cells this domain lies north and east of a state's."""
        grid, shape = self.grid, (len(self.sigma), *self.grid.lat.shape)
        if state.variables["t"].shape != shape:
            raise InputError(f"the regional state has shape {state.variables['t'].shape}, and the model {shape}")
        lat, lon = (state.variables[name].values[[0, -1]].astype(float) for name in ("lat", "lon"))
        step = grid.longitudes[1] - grid.longitudes[0]
        north = np.degrees(mercator_y(grid.latitudes[[0, -1]]) - mercator_y(lat)) / step
        home = self.settings.center[1]
        east = (wrap_longitude(grid.longitudes.mean() - home) - wrap_longitude(lon.mean() - home)) / step
        if np.abs([*(north - np.rint(north[0])), east - np.rint(east)]).max() > 0.01:
            raise InputError("the regional state was made with another spacing or centre than this model's")
        return round(north[0]), round(float(east))


def _shifted(field: np.ndarray, north: int, east: int) -> np.ndarray:
    """field[..., y + north, x + east], and zero where there is none."""
    ny, nx = field.shape[-2:]
    y, x = np.arange(ny)[:, np.newaxis] + north, np.arange(nx) + east
    return np.where((y >= 0) & (y < ny) & (x >= 0) & (x < nx), np.roll(field, (-north, -east), axis=(-2, -1)), 0)
