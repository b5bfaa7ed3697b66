"""Finds observations that arrive more than once, in one file or in several."""

import numpy as np
import pandas as pd

from tcda_core.observations.keys import among, codes, marks, row_keys, seconds
from tcda_core.observations.table import SURFACE_VARIABLES

# One ascent has its nominal time in one format and each level's own time in another.
SAME_ASCENT_SECONDS = 90 * 60
POSITION_STEP_DEG = 0.01  # the coarsest that any format gives
_ROWS_IN_CACHE = 2**14


def find_duplicates(table: pd.DataFrame, candidates: np.ndarray) -> np.ndarray:
    """True for each candidate row that repeats another. The best quality mark is kept, and then the first row.

    Rows are the same if their variable, station, time, position and pressure are. A WMO station number stands for
    the position. Rows with no station must have the same value as well.
    """
    keys = _identities(table)
    rows = _may_repeat(keys, seconds(table), candidates)
    group = pd.factorize(keys[rows])[0]
    duplicate = np.zeros(len(table), bool)
    if len(rows):
        group = _split_ascents(group, seconds(table)[rows])
        rank = marks(table)[rows].astype(np.int64) * len(table) + rows
        duplicate[rows] = rank != _least(group, rank)
    return duplicate


def _identities(table: pd.DataFrame) -> np.ndarray:
    """A key that equal observations share. That of a numbered station's sounding leaves the time out."""
    station, variable, time = codes(table, "station"), codes(table, "variable"), seconds(table)
    numbered = np.asarray(table["station"].cat.categories.astype("str").str.fullmatch(r"\d{5}"), bool).take(station)
    ascent = numbered & among(table, "platform", "sonde")
    moving = ~ascent & ~(numbered & among(table, "platform", "land"))
    aloft = ~among(table, "variable", *SURFACE_VARIABLES) & ~among(table, "platform", "land", "marine")
    anonymous = among(table, "station", "")
    lat, lon, pressure, value = (table[name].to_numpy() for name in ("lat", "lon", "pressure", "value"))
    keys = np.empty(len(table), np.uint64)
    for start in range(0, len(table), _ROWS_IN_CACHE):
        at = slice(start, start + _ROWS_IN_CACHE)
        place = np.rint(lat[at] / POSITION_STEP_DEG) * 2**16 + np.rint(lon[at] / POSITION_STEP_DEG)
        keys[at] = row_keys(
            station[at].astype(np.int64) * 256 + variable[at],
            np.where(ascent[at], 0, time[at]),
            np.where(moving[at], place, 0.0),
            np.where(aloft[at], np.rint(pressure[at]), 0.0),
            np.where(anonymous[at], value[at], 0.0),
        )
    return keys


def _may_repeat(keys: np.ndarray, time: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """All candidate rows that have another of their key within an ascent's time, and a few more.

    Sorting values alone is several times quicker than grouping rows, and stays so when they outgrow the caches.
    """
    marked = (time // SAME_ASCENT_SECONDS).view(np.uint64)
    marked += keys
    ordered = marked[candidates]
    ordered.sort()
    pieces = [ordered[start : start + _ROWS_IN_CACHE + 1] for start in range(0, len(ordered), _ROWS_IN_CACHE)]
    close = [part[np.add.outer(np.flatnonzero(np.diff(part) <= 1), (0, 1))].ravel() for part in pieces]
    suspects = np.concatenate([ordered[:0], *close])
    return np.flatnonzero(pd.Series(marked, copy=False).isin(suspects).to_numpy() & candidates)


def _least(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the least value in its group."""
    least = np.full(group.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(least, group, values)
    return least[group]


def _split_ascents(group: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The groups split wherever their times have a long gap."""
    elapsed = time - time.min()
    timeline = group * (elapsed.max() + 2 * SAME_ASCENT_SECONDS) + elapsed  # each group after the one before
    order = np.argsort(timeline)
    starts = np.diff(timeline[order]) > SAME_ASCENT_SECONDS
    split = np.empty_like(group)
    split[order] = np.r_[0, np.cumsum(starts)]
    return split
