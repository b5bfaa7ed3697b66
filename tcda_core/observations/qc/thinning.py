"""Thins or averages dense observations, whose errors a filter would wrongly take to be independent."""

import numpy as np
import pandas as pd

from tcda_core.config.analysis.offline_qc import Superob, Thin
from tcda_core.constants import EARTH_RADIUS
from tcda_core.geometry.sphere import direction, unit_vectors
from tcda_core.observations.keys import among, codes, first_of_each, group_numbers, marks, seconds
from tcda_core.observations.table import SURFACE_VARIABLES, WINDS

DENSE_SOUNDING_LEVELS = 150
_KM_PER_DEGREE = np.radians(EARTH_RADIUS) / 1000.0


def thin(table: pd.DataFrame, settings: Thin | Superob) -> np.ndarray:
    """True for the row of each variable that is kept in each box. A wind's two components stay together."""
    box, off_centre = _boxes(table, settings)
    kept = np.zeros(len(table), bool)
    kept[first_of_each(group_numbers(box, codes(table, "variable")), marks(table), off_centre)] = True
    return kept


def superob(table: pd.DataFrame, settings: Superob) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """(rows averaged, rows thinned out, their superobservations). A row alone in its box is in neither set."""
    box, _ = _boxes(table, settings)
    group = group_numbers(box, codes(table, "variable"))
    count = np.bincount(group)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values) / count

    value = table["value"].to_numpy()
    wind = among(table, "variable", *WINDS)
    scatter = np.where(wind, (value - mean(value)[group]) ** 2 / count[group], 0.0)
    sheared = (np.bincount(box, scatter) > settings.max_wind_spread_ms**2)[box]
    averaged = (count[group] > 1) & ~sheared

    first = first_of_each(group)
    lat, lon = direction(*map(mean, unit_vectors(table["lat"].to_numpy(), table["lon"].to_numpy()).T))
    time = seconds(table)
    shared = settings.error_correlation
    superobs = table.iloc[first].assign(
        time=(time[first] + np.rint(mean(time - time[first][group])).astype(np.int64)).astype("datetime64[s]"),
        lat=lat,
        lon=lon,
        pressure=mean(table["pressure"].to_numpy()),
        height=mean(table["height"].to_numpy()),
        value=mean(value),
        error=np.sqrt(mean(table["error"].to_numpy() ** 2) * (shared + (1.0 - shared) / count)),
    )
    return averaged, sheared & ~thin(table, settings), superobs[averaged[first]]


def thin_soundings(table: pd.DataFrame, layer_hpa: float, chosen: np.ndarray | None = None) -> np.ndarray:
    """True for the rows kept: all of an ordinary sounding, and of a dense one the nearest to each multiple of a layer.

    Levels are counted by station, variable and hour, so that a station's several launches are not taken for one.
    With no station, they are counted by 1° square. Rows outside the mask `chosen` are not counted, and are kept.
    """
    rows = np.arange(len(table)) if chosen is None else np.flatnonzero(chosen)
    series = codes(table, "station").take(rows).astype(np.int64)
    series *= 256
    series += codes(table, "variable").take(rows)
    if (anonymous := among(table, "station", "").take(rows)).any():
        squares = (np.floor(table[name].to_numpy()[rows]) * anonymous for name in ("lat", "lon"))
        series = group_numbers(series, *squares)
    ordered = _stretches(series, seconds(table).take(rows))
    ordered.sort()
    crowded = ordered[DENSE_SOUNDING_LEVELS:][ordered[DENSE_SOUNDING_LEVELS:] == ordered[:-DENSE_SOUNDING_LEVELS]]
    is_dense = np.isin(series, np.unique(crowded) >> 24)
    dense, kept = rows[is_dense], np.ones(len(table), bool)
    layers = table["pressure"].to_numpy()[dense] / (100.0 * layer_hpa)
    layer = group_numbers(_stretches(series[is_dense], seconds(table)[dense]), np.rint(layers))
    kept[dense] = False
    kept[dense[first_of_each(layer, marks(table)[dense], np.abs(layers - np.rint(layers)))]] = True
    return kept


def _stretches(series: np.ndarray, time: np.ndarray) -> np.ndarray:
    """A number for each series in each hour."""
    stretch = time // 3600
    stretch &= 2**24 - 1
    stretch += series << 24
    return stretch


def _boxes(table: pd.DataFrame, settings: Thin | Superob) -> tuple[np.ndarray, np.ndarray]:
    """Each row's box, and its squared distance from the centre in box widths. Boxes have nearly equal areas."""
    step_deg = settings.box_km / _KM_PER_DEGREE
    y = (table["lat"].to_numpy() + 90.0) / step_deg
    around = np.maximum(np.rint(360.0 * np.sin(np.radians((np.floor(y) + 0.5) * step_deg)) / step_deg), 1.0)
    x = (table["lon"].to_numpy() + 180.0) / 360.0 * around
    at_surface = among(table, "variable", *SURFACE_VARIABLES)
    level = np.where(at_surface, 0.0, np.rint(table["pressure"].to_numpy() / (100.0 * settings.box_hpa)))
    period = np.rint(seconds(table) / (60.0 * settings.box_minutes))
    return group_numbers(np.floor(y), np.floor(x), level, period), (x % 1.0 - 0.5) ** 2 + (y % 1.0 - 0.5) ** 2
