"""The horizontal, vertical and time axes of a netCDF or zarr variable, whether or not it follows CF."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import cftime
import numpy as np
import xarray as xr

from tcda_core.formats.gridded.names import PASCALS, plain_units

UNDATED = datetime(1970, 1, 1)
LEVEL_NAMES = re.compile(r"(p?lev(el)?s?|pressure(_level)?|isobaric\w*|p|pres|lv_isbl|hybrid|sigma|model_level)\d*")
LEAD_NAMES = ("step", "forecast_period", "lead_time", "leadtime", "prediction_timedelta")
SECONDS = {"n": 1e-9, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True, eq=False)
class Vertical:
    kind: Literal["pressure", "model", "height"]
    dimension: str | None
    levels: np.ndarray  # Pa, level numbers or metres
    hybrid: np.ndarray | None = None  # [level, (a, b)]


def horizontal(dataset: xr.Dataset, variable: xr.DataArray) -> tuple[xr.Variable, xr.Variable] | None:
    """The latitude and longitude of a variable: two axes, or two arrays on the same two dimensions."""
    found = []
    for word, side, letter in (("latitude", "north", "y"), ("longitude", "east", "x")):
        candidates = [
            other
            for key, other in dataset.variables.items()
            if other.ndim in (1, 2)
            and set(other.dims) <= set(variable.dims)
            and other.attrs.get("standard_name") != f"grid_{word}"
            and (
                re.fullmatch(rf"({word}|{word[:3]})s?(_?\d+)?", str(key).lower())
                or other.attrs.get("standard_name") == word
                or re.fullmatch(rf"degrees?({side}|{side[0]})", plain_units(other.attrs))
                or (key == letter and "degree" in plain_units(other.attrs))
            )
        ]
        if not candidates:
            return None
        found.append(max(candidates, key=lambda other: other.ndim))
    lat, lon = found
    return (lat, lon) if len({*lat.dims, *lon.dims}) == 2 and lat.ndim == lon.ndim else None


def vertical(dataset: xr.Dataset, variable: xr.DataArray, taken: set[str]) -> Vertical | None:
    """The vertical axis among the dimensions not `taken`, or else a scalar level."""
    free = [str(dimension) for dimension in variable.dims if dimension not in taken]
    stated = str(variable.encoding.get("coordinates", "")).split()
    scalars = [str(key) for key, other in variable.coords.items() if other.ndim == 0 and (not stated or key in stated)]
    for key in free + scalars:
        dimension = key if key in free else None
        if key not in dataset.variables:
            if LEVEL_NAMES.fullmatch(key.lower()):
                return Vertical("model", key, np.arange(1.0, variable.sizes[key] + 1))
            continue
        axis = dataset.variables[key]
        if axis.dtype.kind not in "fiu":
            continue
        values, units = np.atleast_1d(axis.values).astype(float), plain_units(axis.attrs)
        numbers = np.arange(1.0, values.size + 1)
        described = f"{key} {axis.attrs.get('standard_name', '')} {axis.attrs.get('long_name', '')}".lower()
        if dimension and re.search("hybrid|sigma|model.level", described):
            return Vertical("model", dimension, numbers, _hybrid(dataset, axis, described))
        if units in PASCALS:
            return Vertical("pressure", dimension, values * PASCALS[units])
        if re.match("height|lv_htgl", key.lower()):
            return Vertical("height", dimension, values)
        if LEVEL_NAMES.fullmatch(key.lower()) or axis.attrs.get("axis") == "Z":
            if not units and values.max() >= 200.0:
                return Vertical("pressure", dimension, values * (100.0 if values.max() <= 1100.0 else 1.0))
            if dimension and values.size > 1:
                return Vertical("model", dimension, numbers)
    return None


def _hybrid(dataset: xr.Dataset, axis: xr.Variable, described: str) -> np.ndarray | None:
    """(a, b) of p = a + b·ps, from CF's `formula_terms` or from the `hyam` and `hybm` of CAM and CDO."""
    terms = dict(re.findall(r"(\w+):\s*(\w+)", str(axis.attrs.get("formula_terms", ""))))
    terms = terms or {"a": "hyam", "b": "hybm", "p0": "P0"}
    known = {term: dataset[key].values for term, key in terms.items() if key in dataset.variables and term != "ps"}
    if "b" in known and known["b"].size == axis.size and ("ap" in known or "a" in known):
        a = known["ap"] if "ap" in known else known["a"] * known.get("p0", 1e5 if known["a"].max() < 1.0 else 1.0)
        return np.stack([a, known["b"]], axis=1)
    if "sigma" in described and "hybrid" not in described and float(axis.max()) <= 1.0:
        return np.stack([known.get("ptop", 0.0) * (1.0 - axis.values), axis.values], axis=1)
    return None


def valid_times(dataset: xr.Dataset, variable: xr.DataArray) -> xr.Variable | None:
    """The valid times of a variable as datetimes, on none or some of its dimensions."""
    usable = {str(key): other for key, other in dataset.variables.items() if set(other.dims) <= set(variable.dims)}
    dated = {key: other for key, other in usable.items() if " since " in str(other.attrs.get("units", ""))}
    if dated:
        key = max(dated, key=lambda key: (key == "valid_time", key in variable.dims, key == "time", "ref" not in key))
        times = _decode(dated[key])
        lead = next((usable[name] for name in LEAD_NAMES if name in usable), None)
        is_valid = key == "valid_time" or (dated[key].attrs.get("standard_name") == "time" and key in variable.dims)
        if times is not None and lead is not None and not (is_valid and set(lead.dims) <= set(times.dims)):
            seconds = lead.values * SECONDS.get(plain_units(lead.attrs)[:1], 3600.0)
            times = times + xr.Variable(lead.dims, np.round(seconds).astype("timedelta64[s]"))
        if times is not None:
            return times
    for dimension in variable.dims:  # twelve steps with no usable dates are the months of a climatology
        if re.match("time|month", str(dimension).lower()) and variable.sizes[dimension] == 12:
            months = [UNDATED.replace(month=month, day=15) for month in range(1, 13)]
            return xr.Variable((dimension,), np.array(months, dtype="datetime64[s]"))
    return None


def init_time(dataset: xr.Dataset) -> datetime | None:
    """The start of the forecast, in a file that holds just one."""
    for axis in dataset.variables.values():
        if axis.attrs.get("standard_name") == "forecast_reference_time" and axis.size == 1:
            times = _decode(axis) if " since " in str(axis.attrs.get("units", "")) else None
            return None if times is None else times.values.astype("datetime64[s]").item()
    return None


def time_in_name(name: str) -> datetime | None:
    """The time in a name such as era5_msl_2025120100.nc or gfs_20221107_00_f024.nc."""
    match = re.search(r"(?<![0-9a-f])((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T_.-]?t?(\d\d)(?:00)?(?!\d)", name)
    if not match:
        return None
    lead = re.search(r"[._]f(\d{2,3})(?!\d)", name)
    year, month, day, hour = map(int, match.groups())
    try:
        return datetime(year, month, day, hour) + timedelta(hours=int(lead[1]) if lead else 0)
    except ValueError:
        return None


def _decode(axis: xr.Variable) -> xr.Variable | None:
    units, numbers = str(axis.attrs["units"]), np.asarray(axis.values, dtype=float)
    if re.search(r"since\s+0+-", units) or not np.isfinite(numbers).all():
        return None
    if months := re.match(r"months? since (\d+)-(\d+)", units):
        count = (int(months[1]) - 1970) * 12 + int(months[2]) - 1 + np.floor(numbers).astype(int)
        within = np.round(numbers % 1.0 * 30 * 86400).astype("timedelta64[s]")
        return xr.Variable(axis.dims, count.astype("datetime64[M]").astype("datetime64[s]") + within)
    if units.startswith("nanoseconds"):
        units, numbers = units.replace("nanoseconds", "seconds"), numbers * 1e-9
    dates = cftime.num2date(numbers.ravel(), units, str(axis.attrs.get("calendar", "standard")))
    # Times stored as fractions of a day miss the minute by a little.
    rounded = [(date + timedelta(seconds=30)).timetuple()[:5] for date in dates]
    times = np.array([datetime(*parts) for parts in rounded], dtype="datetime64[s]")
    return xr.Variable(axis.dims, times.reshape(axis.shape))
