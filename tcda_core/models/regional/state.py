"""The regional state as a dataset, and as a flow for the kernels."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
import xarray as xr

from tcda_core.atmosphere.cf_attributes import ATTRIBUTES, LATITUDE, LONGITUDE
from tcda_core.atmosphere.thermodynamics import virtual_temperature
from tcda_core.constants import VIRTUAL
from tcda_core.errors import BlowUpError
from tcda_core.geometry.grids import RectilinearGrid
from tcda_core.geometry.sphere import wrap_longitude
from tcda_core.models.protocol import Stagger
from tcda_core.models.regional.mesh import REFERENCE_PRESSURE, TV, Flow, Q, U, V, face_latitudes
from tcda_core.models.regional.storm import StormForcing
from tcda_core.numerics.simd import aligned_zeros

Fields = Mapping[str, np.ndarray]

VARIABLES = {"u": Stagger(x=-0.5), "v": Stagger(y=-0.5), "t": Stagger(), "q": Stagger(), "ps": Stagger()}
_DIMENSIONS = {
    "u": ("level", "lat", "lon_u"),
    "v": ("level", "lat_v", "lon"),
    "t": ("level", "lat", "lon"),
    "q": ("level", "lat", "lon"),
    "ps": ("lat", "lon"),
}
SEA = "sea_deepening"  # a variable too, where the sea has a mixed layer
FORCING = "storm_forcing"
NEST = "nest_"  # before the names of a nest's variables and coordinates
_PLANES = {
    SEA: {"long_name": "deepening of the sea's mixed layer", "units": "m"},
    "rain": ATTRIBUTES["rain"],
}
_PHYSICAL = {"u": (-250.0, 250.0), "v": (-250.0, 250.0), "t": (120.0, 360.0), "q": (-0.1, 0.1), "ps": (3e4, 1.2e5)}


def state_coordinates(grid: RectilinearGrid, sigma: np.ndarray) -> xr.Coordinates:
    down = {"standard_name": "atmosphere_sigma_coordinate", "units": "1", "positive": "down"}
    return xr.Coordinates(
        {
            "level": ("level", sigma, down),
            "lat": ("lat", grid.latitudes, LATITUDE),
            "lon": ("lon", grid.longitudes, LONGITUDE),
            "lat_v": ("lat_v", face_latitudes(grid), LATITUDE),
            "lon_u": ("lon_u", grid.longitudes - 0.5 * (grid.longitudes[1] - grid.longitudes[0]), LONGITUDE),
        }
    )


def build_state(fields: Fields, time: datetime, coordinates: xr.Coordinates) -> xr.Dataset:
    variables = {
        name: (dims, np.asarray(fields[name], np.float32), ATTRIBUTES[name]) for name, dims in _DIMENSIONS.items()
    }
    for name, attributes in _PLANES.items():
        if name in fields:
            variables[name] = (("lat", "lon"), np.asarray(fields[name], np.float32), attributes)
    state = xr.Dataset(variables, coordinates)
    state.coords["time"] = np.datetime64(time, "s")
    return state


class StateBuilder:
    """`build_state` on fixed coordinates, several times as fast: it fills a copy of a state that is aligned already."""

    def __init__(self, coordinates: xr.Coordinates) -> None:
        self._coordinates = coordinates
        self._blanks: dict[tuple[str, ...], xr.Dataset] = {}

    def __call__(self, fields: Fields, time: datetime) -> xr.Dataset:
        names = tuple(name for name in (*_DIMENSIONS, *_PLANES) if name in fields)
        if names not in self._blanks:
            zeros = {name: np.broadcast_to(np.float32(0), fields[name].shape) for name in names}
            self._blanks[names] = build_state(zeros, time, self._coordinates)
        state = self._blanks[names].copy(data={name: np.asarray(fields[name], np.float32) for name in names})
        state.variables["time"].values = np.datetime64(time, "s")
        return state


def with_forcing(state: xr.Dataset, forcing: StormForcing | None) -> xr.Dataset:
    """The state with the storm that its forecast is to follow, and the forcing for that storm."""
    if forcing is None:
        return state.drop_vars(FORCING, errors="ignore")
    described = {"long_name": "the followed storm's " + ", ".join(forcing._fields)}
    return state.assign({FORCING: (("storm", "part"), np.array([forcing], np.float32), described)})


def forcing_of(state: xr.Dataset) -> StormForcing | None:
    return StormForcing(*state.variables[FORCING].values[0].tolist()) if FORCING in state.variables else None


def with_nest(state: xr.Dataset, nest: xr.Dataset) -> xr.Dataset:
    """One state that holds both grids."""
    names = {name: f"{NEST}{name}" for name in nest.variables if name not in ("level", "time")}
    nest = nest.rename(names)
    return xr.Dataset({**state.data_vars.variables, **nest.data_vars.variables}, {**state.coords, **nest.coords})


def split_nest(state: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The two datasets that `with_nest` joins."""
    names = {str(name): str(name).removeprefix(NEST) for name in state.variables if str(name).startswith(NEST)}
    if not names:
        return state, None
    return state.drop_vars(names), state[[name for name in names if name in state.data_vars]].rename(names)


def fields_of(state: xr.Dataset, prefix: str = "") -> dict[str, np.ndarray]:
    """The parent's fields, or with the prefix `NEST` the nest's."""
    names = [*VARIABLES, *(name for name in _PLANES if prefix + name in state.variables)]
    return {name: state.variables[prefix + name].values for name in names}


def pack(fields: Fields) -> Flow:
    levels, points = len(fields["t"]), fields["ps"].size
    flow = Flow(aligned_zeros((4, levels, points)), aligned_zeros((points,)))
    volumes = flow.volumes.reshape(4, *fields["t"].shape)
    volumes[U], volumes[V] = fields["u"], fields["v"]
    np.maximum(fields["q"], 0.0, out=volumes[Q])
    volumes[TV] = virtual_temperature(fields["t"], volumes[Q])
    flow.log_ps[:] = np.log(fields["ps"].ravel().astype(float) / REFERENCE_PRESSURE)
    return flow


def unpack(flow: Flow, shape: Sequence[int]) -> dict[str, np.ndarray]:
    """Copies of a flow's fields, on planes of a `shape`."""
    u, v, tv, q = flow.volumes.reshape(4, -1, *shape)
    with np.errstate(all="ignore"):
        ps = (REFERENCE_PRESSURE * np.exp(flow.log_ps.astype(float))).astype(np.float32).reshape(shape)
        return {"u": u.copy(), "v": v.copy(), "t": tv / (1.0 + VIRTUAL * q), "q": q.copy(), "ps": ps}


def check_physical(fields: Fields, grid: RectilinearGrid, time: datetime) -> None:
    """Raise a `BlowUpError` that names the middle of the first field's damage."""
    for name, (low, high) in _PHYSICAL.items():
        field = fields[name]
        if low <= field.min() and field.max() <= high:
            continue
        bad = np.argwhere(~((field >= low) & (field <= high)))
        *level, y, x = place = bad[np.abs(bad - bad.mean(axis=0)).sum(axis=1).argmin()]
        raise BlowUpError(
            f"the regional model blew up by {time:%Y-%m-%d %H:%M}: {name} is {field[tuple(place)]:.6g} at latitude "
            f"{grid.latitudes[y]:.1f}, longitude {wrap_longitude(grid.longitudes[x]):.1f}"
            + "".join(f", level {k + 1} of {len(field)} from the top" for k in level)
        )
