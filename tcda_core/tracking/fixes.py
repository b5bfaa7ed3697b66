"""The fix table: one row per storm, technique and time, whether reported or found in a model."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from tcda_core.geometry.sphere import wrap_longitude

QUADRANTS = ("ne", "se", "sw", "nw")
THRESHOLDS_KT = (34, 50, 64)
RADII = tuple(f"r{threshold}_{quadrant}_km" for threshold in THRESHOLDS_KT for quadrant in QUADRANTS)

# Column: (dtype, value when absent).
COLUMNS: dict[str, tuple[str, Any]] = {
    "storm": ("str", ""),  # ATCF basin, number and year where known: WP152008
    "name": ("str", ""),
    "technique": ("str", ""),  # BEST, CARQ, regional-analysis, ...
    "init_time": ("datetime64[s]", None),
    "lead_hours": ("float64", 0.0),
    "time": ("datetime64[s]", None),
    "lat": ("float64", np.nan),
    "lon": ("float64", np.nan),  # in [−180, 180)
    "mslp_hpa": ("float64", np.nan),
    "vmax_kt": ("float64", np.nan),
    "rmw_km": ("float64", np.nan),
    **dict.fromkeys(RADII, ("float64", np.nan)),
    "outer_pressure_hpa": ("float64", np.nan),
    "outer_radius_km": ("float64", np.nan),
    "heading_deg": ("float64", np.nan),
    "speed_ms": ("float64", np.nan),
    "member": ("Int16", None),  # absent for a report and for the ensemble's own fix
    "flag": ("str", "ok"),  # ok, edge, or lost (which has no position)
}
_TYPES = {dtype: pd.api.types.pandas_dtype(dtype) for dtype, _ in COLUMNS.values()}


def fix_table(rows: Mapping[str, Any] | Iterable[Mapping[str, Any]] | pd.DataFrame | None = None) -> pd.DataFrame:
    """A table with the standard columns first and typed. Absent ones are filled in and extra ones kept."""
    given, count = _by_column(rows)
    columns = {
        name: _typed(given.get(name, [absent] * count), dtype, absent) for name, (dtype, absent) in COLUMNS.items()
    }
    columns["lon"] = wrap_longitude(columns["lon"])
    columns["init_time"] = np.where(np.isnat(columns["init_time"]), columns["time"], columns["init_time"])
    return pd.DataFrame({**columns, **{name: given[name] for name in given if name not in COLUMNS}})


def _by_column(rows: Any) -> tuple[dict[Any, Any], int]:
    """The tracker makes a table of a few records for every member, so those are spared a frame of their own."""
    if isinstance(rows, list) and all(type(row) is dict for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name, np.nan) for row in rows] for name in names}, len(rows)
    frame = pd.DataFrame(rows).reset_index(drop=True)
    return dict(frame.items()), len(frame)


def _typed(values: pd.Series | list[Any], dtype: str, absent: Any) -> Any:
    if isinstance(values, list):
        if (plain := _plainly_typed(values, dtype, absent)) is not None:
            return plain
        values = pd.Series(values)
    if dtype == "float64":
        numbers = values.to_numpy() if values.dtype == dtype else values.to_numpy(float, na_value=np.nan)
        return np.where(np.isnan(numbers), absent, numbers)
    if values.dtype != dtype or values.hasnans:
        values = (values if absent is None else values.fillna(absent)).astype(dtype)
    return values.to_numpy() if dtype.startswith("datetime") else values.array


def _plainly_typed(values: list[Any], dtype: str, absent: Any) -> Any:
    """The column, if its values need none of pandas' conversions, which cost more than finding a storm. Else None."""
    if dtype == "float64":
        plain = all(isinstance(value, float | np.floating) for value in values)
        return np.array([value if value == value else absent for value in values], float) if plain else None
    if dtype.startswith("datetime"):
        plain = all(value is None or (type(value) is datetime and value.tzinfo is None) for value in values)
        return np.array(values, dtype) if plain else None
    return pd.array(values, _TYPES[dtype]) if all(type(value) is type(absent) for value in values) else None


def join_fixes(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The tables end to end."""
    parts = [table for table in tables if len(table)]
    return fix_table(pd.concat(parts) if parts else None)
