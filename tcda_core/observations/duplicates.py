"""Finds observations that arrive more than once, in one file or in several."""

import numpy as np
import pandas as pd

from tcda_core.observations.keys import among, codes, group_numbers, marks, row_keys, seconds

# One ascent has its nominal time in one format and each level's own time in another.
SAME_ASCENT_SECONDS = 90 * 60
POSITION_STEP_DEG = 0.01  # the coarsest that any format gives


def find_duplicates(table: pd.DataFrame, candidates: np.ndarray) -> np.ndarray:
    """True for each candidate row that repeats another. The best quality mark is kept, and then the first row.

    Rows are the same if their variable, station, time, position and pressure are. A WMO station number stands for
    the position. Rows with no station must have the same value as well.
    """
    stations = table["station"].cat.categories.astype("str")
    numbered = np.asarray(stations.str.fullmatch(r"\d{5}"), bool)[codes(table, "station")]
    fixed = numbered & among(table, "platform", "sonde", "land")
    ascent = fixed & among(table, "platform", "sonde")
    at_surface = among(table, "variable", "ps", "slp", "u10", "v10") | among(table, "platform", "land", "marine")
    time = seconds(table)
    keys = row_keys(
        (codes(table, "station").astype(np.int64) * 256 + codes(table, "variable")) * 2 + ascent,
        np.where(ascent, 0, time),
        np.where(fixed, 0.0, np.rint(table["lat"].to_numpy() / POSITION_STEP_DEG)),
        np.where(fixed, 0.0, np.rint(table["lon"].to_numpy() / POSITION_STEP_DEG)),
        np.where(at_surface, 0.0, np.rint(table["pressure"].to_numpy())),
        np.where(among(table, "station", ""), table["value"].to_numpy(), 0.0),
    )
    rows = np.flatnonzero(candidates)
    group = pd.factorize(keys[rows])[0]
    shared = np.bincount(group)[group] > 1
    rows, group = rows[shared], group[shared]
    duplicate = np.zeros(len(table), bool)
    if not len(rows):
        return duplicate
    if np.any(time[rows] - _least(group, time[rows]) > SAME_ASCENT_SECONDS):
        group = _split_ascents(group, time[rows])
    rank = marks(table)[rows].astype(np.int64) * len(table) + rows
    duplicate[rows] = rank != _least(group, rank)
    return duplicate


def find_redundant(table: pd.DataFrame, candidates: np.ndarray) -> np.ndarray:
    """True for a sea-level pressure whose report also has a usable station pressure: both come from one barometer."""
    rows = np.flatnonzero(candidates & among(table, "variable", "ps", "slp") & ~among(table, "station", ""))
    reports = table[["station", "time", "lat", "lon", "variable"]].iloc[rows]
    place = (np.rint(reports[name].to_numpy() / POSITION_STEP_DEG) for name in ("lat", "lon"))
    report = group_numbers(codes(reports, "station"), seconds(reports), *place)
    at_station = among(reports, "variable", "ps")
    redundant = np.zeros(len(table), bool)
    redundant[rows] = ~at_station & np.isin(report, report[at_station])
    return redundant


def _least(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the least value in its group."""
    least = np.full(group.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(least, group, values)
    return least[group]


def _split_ascents(group: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The groups split wherever their times have a long gap."""
    order = np.lexsort((time, group))
    starts = (np.diff(group[order]) != 0) | (np.diff(time[order]) > SAME_ASCENT_SECONDS)
    split = np.empty_like(group)
    split[order] = np.r_[0, np.cumsum(starts)]
    return split
