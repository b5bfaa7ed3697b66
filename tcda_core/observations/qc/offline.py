"""The checks that need no model. Every row is kept, and a rejected one says why."""

import zlib
from collections.abc import Callable
from datetime import datetime
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from tcda_core.config.analysis.offline_qc import OfflineQcSettings, Superob, Thin
from tcda_core.observations import ranges, reasons
from tcda_core.observations.keys import among, codes, group_numbers, seconds
from tcda_core.observations.qc.duplicates import find_duplicates
from tcda_core.observations.qc.thinning import superob, thin, thin_soundings
from tcda_core.observations.table import OK, SURFACE_VARIABLES, join_tables

SYNTHETIC_REPORT_TYPES = (111, 112, 190, 191, 210)
RETRIEVAL_REPORT_TYPES = tuple(range(150, 180))  # SATEMP, GOESND and SPSSMI


class _Verdicts:
    """The `offline_qc` column while it is being decided. A row keeps the first reason that it is given."""

    def __init__(self, table: pd.DataFrame) -> None:
        column = table["offline_qc"]
        self.labels = pd.Index([*reasons.ALL, *sorted(set(column.cat.categories) - set(reasons.ALL))], dtype="str")
        self.codes = column.cat.set_categories(self.labels).fillna(OK).cat.codes.to_numpy(copy=True)
        self.ok = self.codes == reasons.ALL.index(OK)

    def reject(self, reason: str, failed: np.ndarray) -> None:
        """`failed` is a mask, or row numbers."""
        self.overrule(reason, failed & self.ok if failed.dtype == bool else failed[self.ok[failed]])

    def overrule(self, reason: str, rows: np.ndarray) -> None:
        self.codes[rows], self.ok[rows] = reasons.ALL.index(reason), False

    def applied(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(offline_qc=pd.Categorical.from_codes(self.codes, self.labels))


def offline_qc(
    table: pd.DataFrame, settings: OfflineQcSettings, window: tuple[datetime, datetime] | None = None
) -> pd.DataFrame:
    """The table with `offline_qc` set, and any superobservations appended.

    The window is (start, end], so that an observation belongs to one cycle. With no window nothing is thinned or
    averaged, and the rows are those of the files.
    """
    table = table.reset_index(drop=True)
    verdicts = _Verdicts(table)
    mark = table["quality_mark"].to_numpy(dtype=np.int16, na_value=0)
    verdicts.overrule(reasons.QUALITY_MARK, mark >= settings.reject_quality_mark)
    report_type = table["report_type"].to_numpy(dtype=np.int16, na_value=0)
    if not settings.use_retrievals:
        verdicts.reject(reasons.RETRIEVAL, np.isin(report_type, RETRIEVAL_REPORT_TYPES))
    if not settings.use_synthetic:
        verdicts.reject(reasons.SYNTHETIC, np.isin(report_type, SYNTHETIC_REPORT_TYPES))
    _check_ranges(table, verdicts)
    if settings.blacklist:
        verdicts.reject(reasons.BLACKLISTED, _of_stations(table, lambda name: _is_listed(name, settings.blacklist)))
    # Before the window, so that the two copies of a level cannot go to two cycles.
    verdicts.reject(reasons.DUPLICATE, find_duplicates(table, verdicts.ok))
    if window is not None:
        time = table["time"].to_numpy()
        start, end = (np.datetime64(edge, "s") for edge in window)
        verdicts.reject(reasons.OUTSIDE_WINDOW, (time <= start) | (time > end))
    if settings.withhold:
        # Before any averaging, so that no withheld value reaches the analysis inside a superobservation.
        verdicts.reject(reasons.WITHHELD, _of_stations(table, lambda name: _is_withheld(name, settings.withhold)))
    superobs = _reduce_density(table, verdicts, settings) if window is not None else []
    return join_tables([verdicts.applied(table), *superobs]) if superobs else verdicts.applied(table)


def _check_ranges(table: pd.DataFrame, verdicts: _Verdicts) -> None:
    lat, lon, pressure, value = (table[name].to_numpy() for name in ("lat", "lon", "pressure", "value"))
    verdicts.reject(reasons.NO_TIME, np.isnat(table["time"].to_numpy()))
    verdicts.reject(reasons.NO_POSITION, ~(np.abs(lat) <= 90.0) | ~np.isfinite(lon))
    aloft = ~among(table, "variable", *SURFACE_VARIABLES)
    verdicts.reject(reasons.NO_PRESSURE, aloft & np.isnan(pressure))
    possible = np.zeros(len(table), bool)
    for variable, (low, high) in ranges.VALUES.items():
        possible |= among(table, "variable", variable) & (value >= low) & (value <= high)
    verdicts.reject(reasons.OUT_OF_RANGE, ~possible | ranges.outside(pressure, ranges.PRESSURE))
    at_station = among(table, "variable", "ps")
    verdicts.reject(reasons.NO_HEIGHT, at_station & ranges.outside(table["height"].to_numpy(), ranges.STATION_HEIGHT))
    verdicts.reject(reasons.OUT_OF_RANGE, _too_fast(table, "u", "v", ranges.MAX_WIND))
    verdicts.reject(reasons.OUT_OF_RANGE, _too_fast(table, "u10", "v10", ranges.MAX_SURFACE_WIND))


def _too_fast(table: pd.DataFrame, east: str, north: str, limit: float) -> np.ndarray:
    """The rows of both components of each wind whose speed is past the limit."""
    value, wind = table["value"].to_numpy(), among(table, "variable", east, north)
    half = limit / np.sqrt(2.0)  # such a wind has at least one component this large
    strong = wind & ranges.outside(value, (-half, half))
    if not strong.any():
        return np.flatnonzero(strong)
    rows = np.flatnonzero(wind & np.isin(seconds(table), seconds(table)[strong]))
    winds = table.iloc[rows]
    place = (np.nan_to_num(winds[name].to_numpy()) for name in ("lat", "lon", "pressure"))
    level = group_numbers(codes(winds, "station"), seconds(winds), *place)
    components = np.zeros((len(rows), 2))
    np.fmax.at(components, (level, among(winds, "variable", north).astype(int)), np.abs(value[rows]))
    return rows[np.hypot(*components[level].T) > limit]


def _of_stations(table: pd.DataFrame, chosen: Callable[[str], bool]) -> np.ndarray:
    return among(table, "station", *filter(chosen, table["station"].cat.categories))


def _is_listed(station: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(station.upper(), pattern.strip().upper().replace("[", "[[]")) for pattern in patterns)


def _is_withheld(station: str, one_in: int) -> bool:
    return bool(station) and zlib.crc32(station.encode()) % one_in == 0


def _reduce_density(table: pd.DataFrame, verdicts: _Verdicts, settings: OfflineQcSettings) -> list[pd.DataFrame]:
    """Reject what is thinned out or averaged, and return the superobservations."""
    superobs = []
    methods = {
        "satellite_wind": settings.satellite_wind,
        "scatterometer": settings.scatterometer,
        "aircraft": settings.aircraft,
    }
    for platform, method in methods.items():
        rows = np.flatnonzero(verdicts.ok & among(table, "platform", platform))
        if len(rows) and isinstance(method, Thin):
            verdicts.reject(reasons.THINNED, rows[~thin(table.iloc[rows], method)])
        elif len(rows) and isinstance(method, Superob):
            averaged, thinned, means = superob(table.iloc[rows], method)
            verdicts.reject(reasons.SUPEROBBED, rows[averaged])
            verdicts.reject(reasons.THINNED, rows[thinned])
            superobs.append(means)
    aloft = among(table, "platform", "sonde", "dropsonde") & ~among(table, "variable", *SURFACE_VARIABLES)
    if aloft.any() and settings.sounding_layer_hpa:
        verdicts.reject(reasons.THINNED, ~thin_soundings(table, settings.sounding_layer_hpa, verdicts.ok & aloft))
    return superobs
