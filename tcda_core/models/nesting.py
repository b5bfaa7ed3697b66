"""What a limited-area model takes from its driver, and where its analysis must leave the driver alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tcda_core.errors import InputError
from tcda_core.models.atmosphere import Atmosphere, Surface
from tcda_core.models.grids import Grid, RectilinearGrid
from tcda_core.models.protocol import valid_time

MARGIN_POINTS = 4  # enough for cubic interpolation to the inner grid's outermost faces

_ATTRS = {
    "u": ("eastward_wind", "m s-1"),
    "v": ("northward_wind", "m s-1"),
    "t": ("air_temperature", "K"),
    "q": ("specific_humidity", "kg kg-1"),
    "pressure": ("air_pressure", "Pa"),
    "ps": ("surface_air_pressure", "Pa"),
    "terrain": ("surface_altitude", "m"),
    "known_height": ("geopotential_height", "m"),
    "land": ("land_area_fraction", "1"),
    "temperature": ("surface_temperature", "K"),
}
_VIEW = ("u", "v", "t", "q", "pressure", "ps", "terrain", "known_height")
_SURFACE = ("terrain", "land", "temperature")


def crop(view: Atmosphere, inner: Grid) -> Atmosphere:
    """The part of a view that covers an inner grid, with a margin."""
    outer = _rectilinear(view.grid)
    y, x = outer.locate(inner.lat, inner.lon)
    if np.isnan(y).any():
        row, column = np.argwhere(np.isnan(y))[0]
        raise InputError(
            f"the driving analysis does not cover the regional domain at {inner.lat[row, column]:.1f}°N, "
            f"{inner.lon[row, column]:.1f}°E"
        )
    ny, nx = outer.lat.shape
    if outer.periodic:
        middle = x[x.shape[0] // 2, x.shape[1] // 2]
        x = middle + (x - middle + nx / 2) % nx - nx / 2
    rows = np.arange(max(int(y.min()) - MARGIN_POINTS, 0), min(int(y.max()) + MARGIN_POINTS + 2, ny))
    columns = np.arange(int(np.floor(x.min())) - MARGIN_POINTS, int(np.floor(x.max())) + MARGIN_POINTS + 2)
    columns = columns[:nx] % nx if outer.periodic else columns[(columns >= 0) & (columns < nx)]
    fields = {name: field for name in _VIEW if (field := getattr(view, name)) is not None}
    parts = {name: field[..., rows[0] : rows[-1] + 1, :].take(columns, axis=-1) for name, field in fields.items()}
    return replace(view, grid=RectilinearGrid(outer.latitudes[rows], outer.longitudes[columns]), **parts)


def edge_taper(shape: tuple[int, ...], fixed: int, relaxed: int) -> np.ndarray:
    """0 on the `fixed` outer rows, which belong to the driver, rising smoothly to 1 across the `relaxed` ones."""
    y, x = (np.minimum(np.arange(size), np.arange(size)[::-1]) for size in shape)
    depth = np.clip((np.minimum.outer(y, x) - fixed + 1) / (relaxed + 1), 0.0, 1.0)
    return (np.sin(0.5 * np.pi * depth) ** 2).astype(np.float32)


def pack_view(view: Atmosphere) -> xr.Dataset:
    """A view as a dataset from which `unpack_view` gives it back exactly."""
    return _pack(view, _VIEW).assign_coords(time=np.datetime64(view.time, "s"))


def unpack_view(dataset: xr.Dataset) -> Atmosphere:
    return Atmosphere(valid_time(dataset), _grid(dataset), **_fields(dataset))


def pack_surface(surface: Surface) -> xr.Dataset:
    return _pack(surface, _SURFACE)


def unpack_surface(dataset: xr.Dataset) -> Surface:
    return Surface(_grid(dataset), **_fields(dataset))


def _pack(source: Atmosphere | Surface, names: Sequence[str]) -> xr.Dataset:
    grid = _rectilinear(source.grid)
    variables = {
        name: (
            ("level", "lat", "lon")[-field.ndim :],
            np.asarray(field, np.float32),
            dict(zip(("standard_name", "units"), _ATTRS[name], strict=True)),
        )
        for name in names
        if (field := getattr(source, name)) is not None
    }
    coords = {
        "lat": ("lat", grid.latitudes, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", grid.longitudes, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    return xr.Dataset(variables, coords)


def _grid(dataset: xr.Dataset) -> RectilinearGrid:
    return RectilinearGrid(dataset["lat"].values, dataset["lon"].values)


def _fields(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): field.values for name, field in dataset.data_vars.items()}


def _rectilinear(grid: Grid) -> RectilinearGrid:
    if not isinstance(grid, RectilinearGrid):
        raise InputError("initial states and outside analyses must be on a latitude-longitude or Gaussian grid")
    return grid
