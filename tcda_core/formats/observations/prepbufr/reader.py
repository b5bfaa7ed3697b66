"""PREPBUFR reports as observations in SI units, with NCEP's marks and errors."""

import functools
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from tcda_core.config.analysis.offline_qc import OfflineQcSettings
from tcda_core.constants import FREEZING, VIRTUAL
from tcda_core.errors import InputError
from tcda_core.formats.bufr_framing import TABLE_CATEGORY, MessageFrame
from tcda_core.formats.observations.level_rows import (
    Columns,
    Observed,
    RowBuffer,
    east_longitude,
    first_reason,
    level_rows,
    rows_table,
    seconds_after,
    whole_numbers,
)
from tcda_core.formats.observations.prepbufr import report_types
from tcda_core.formats.observations.prepbufr.decoder import Batch, Group, decode
from tcda_core.formats.observations.reading import Reading
from tcda_core.observations import reasons
from tcda_core.observations.drift import with_drift
from tcda_core.observations.errors import humidity_error

VIRTUAL_TEMPERATURE_PROGRAM = 8
SURFACE_CATEGORY = 0
UNUSED_TYPE_MARK = 9
NEAR_STORM_MARK, NEAR_STORM_PROGRAM = 10, 2  # NCEP's SYNDATA clears the way for its synthetic winds
SURFACE_MARKER_HPA = 1070.0  # in research dropsonde files; the height field then holds the pressure in hPa
MISSING_HEIGHT = -99.0  # in the same files
_LEAST_BYTES_A_ROW = 16  # soundings take 22, and other reports more


def read_prepbufr(path: Path, label: str, frames: Sequence[MessageFrame], settings: OfflineQcSettings) -> Reading:
    """Read these messages of a file. The table has the extra column `temperature`, for humidity errors."""
    if frames[0].category != TABLE_CATEGORY:
        raise InputError(f"{label}: is NCEP BUFR whose tables, which must come first, are missing or damaged")
    skipped: list[str] = []
    stations: dict[str, int] = {}
    buffer = RowBuffer(sum(frame.size for frame in frames) // _LEAST_BYTES_A_ROW)
    for batch in decode(path, label, frames, skipped):
        if not all(batch.reports.has(mnemonic) for mnemonic in ("SID", "TYP", "XOB", "YOB")):
            raise InputError(f"{label}: is NCEP BUFR but not PREPBUFR, as its reports lack SID, TYP, XOB or YOB")
        buffer.append(_rows(batch, stations, settings))
    rows = buffer.columns()
    if not rows:
        return Reading(skipped=skipped, notes=[] if skipped else [f"{label}: holds tables but no reports"])
    _move_markers_to_splash(rows, rows.pop("marker"))
    near_storm = 0 if settings.use_near_storm else int(rows["near_storm"].sum())
    del rows["near_storm"]
    notes = [
        f"{label}: {near_storm:,} observations are rejected because NCEP marked them as near a storm; "
        "offline_qc.use_near_storm = true uses them"
    ] * (near_storm > 0 and settings.reject_quality_mark <= NEAR_STORM_MARK)
    table = rows_table(rows, list(stations))
    if settings.dropsonde_drift:
        # Research files place each level themselves, and a position that they repeat need not be the release point.
        unplaced = ~np.isin(rows["report_type"], report_types.RESEARCH_DROPSONDES)
        table = with_drift(table, settings.dropsonde_fall_speed_ms, unplaced, settings.reject_quality_mark)
    return Reading(table, skipped=skipped, notes=notes)


def _rows(batch: Batch, stations: dict[str, int], settings: OfflineQcSettings) -> Columns:
    reports, levels = batch.reports, batch.levels
    report_type = whole_numbers(reports["TYP"])
    p, q, t, z, wind = (levels.holding(mnemonic) for mnemonic in ("POB", "QOB", "TOB", "ZOB", "UOB"))
    over_p, over_wind = _near_storm_events(p, "P"), _near_storm_events(wind, "W")
    if settings.use_near_storm:
        p, wind = p.older(over_p), wind.older(over_wind)
    pressure_hpa, height = p["POB"], z["ZOB"]

    research = np.isin(report_type, report_types.RESEARCH_DROPSONDES)
    height[research & (height == MISSING_HEIGHT)] = np.nan
    marker = research & (pressure_hpa == SURFACE_MARKER_HPA)
    pressure_hpa[marker], height[marker] = height[marker], 0.0
    surface = report_types.is_surface(report_type) | marker
    ground = surface | (levels["CAT"] == SURFACE_CATEGORY)
    height = np.where(ground & np.isnan(height), reports["ELV"], height)
    pressure = np.round(100.0 * pressure_hpa, 2)

    humidity = q["QOB"] / 1e6
    temperature = _sensible_temperature(t, humidity, report_type)
    pressure_mark = p["PQM"]
    misplaced = first_reason((reasons.PRESSURE_MARK, ~surface & (pressure_mark >= settings.reject_quality_mark)))
    q_error, humid = levels["QOE"] / 10.0, np.flatnonzero(~np.isnan(humidity))
    q_error[humid] = humidity_error(q_error[humid], humidity[humid], temperature[humid], pressure[humid])
    # A marker's humidity was computed at 1070 hPa, so it is too dry. The lowest level repeats it rightly.
    q_reason = np.where(marker, first_reason((reasons.REDUNDANT, True)), misplaced)
    mass = report_type < 200
    bad_height = z["ZQM"] >= settings.reject_quality_mark
    estimated = np.isin(report_type, report_types.ESTIMATED_STATION_PRESSURE)
    observed = {
        **_winds(wind, levels["WOE"], surface, report_type, misplaced),
        "t": Observed(temperature, levels["TOE"], t["TQM"], misplaced),
        "q": Observed(humidity, q_error, q["QQM"], q_reason),
        "ps": Observed(
            np.where(ground & mass, pressure, np.nan),
            np.round(100.0 * levels["POE"], 2),
            pressure_mark,
            first_reason((reasons.NO_HEIGHT, np.isnan(height) | bad_height), (reasons.REDUNDANT, estimated)),
        ),
        "slp": _sea_level_pressure(levels, pressure_mark, mass, estimated),
    }
    index, ids = batch.stations()
    codes = np.array([stations.setdefault(text, len(stations)) for text in ids], np.int32)
    columns = {
        **_time_and_place(batch),
        "pressure": pressure,
        "height": height,
        "platform": report_types.platform_codes(report_type, reports["T29"]),
        "station": codes[index],
        "report_type": report_type,
        "temperature": temperature.astype(np.float32),
        "marker": marker,
        "near_storm": (over_p > 0) | (over_wind > 0),
    }
    return level_rows(columns, observed)


def _near_storm_events(events: Group, letter: str) -> np.ndarray:
    """How many of the newest events only carry the mark for being near a storm, and have another beneath them."""
    steps = np.zeros(len(events.index), np.intp)
    while (marked := events.older(steps)[f"{letter}QM"] == NEAR_STORM_MARK).any():
        steps += marked
    if not steps.any():
        return steps
    program = events.older(np.maximum(steps - 1, 0))[f"{letter}PC"]
    return np.where((steps < events.depth) & (np.isnan(program) | (program == NEAR_STORM_PROGRAM)), steps, 0)


def _sensible_temperature(events: Group, q: np.ndarray, report_type: np.ndarray) -> np.ndarray:
    """The temperature under the event that made it virtual. Where none lies under it, T = Tv / (1 + 0.61 q)."""
    newest = events["TOB"]
    virtual_at = np.full(len(newest), -1)
    for step in range(events.depth.max(initial=0)):
        virtual_at[events.older(step)["TPC"] == VIRTUAL_TEMPERATURE_PROGRAM] = step
    sensible = events.older(virtual_at + 1)["TOB"] + FREEZING
    converted = (newest + FREEZING) / (1.0 + VIRTUAL * np.nan_to_num(q))
    only_virtual = np.isnan(sensible) | (report_type == report_types.VIRTUAL_ONLY)
    return np.round(np.where(only_virtual | np.isnan(newest), converted, sensible), 2)


def _winds(
    events: Group, error: np.ndarray, surface: np.ndarray, report_type: np.ndarray, misplaced: np.ndarray
) -> dict[str, Observed]:
    mark = events["WQM"]
    speed_only = first_reason((reasons.NO_DIRECTION, report_type == report_types.SPEED_ONLY))
    winds = {}
    for name, mnemonic in (("u", "UOB"), ("v", "VOB")):
        value = np.round(events[mnemonic], 4)
        winds[name] = Observed(np.where(surface, np.nan, value), error, mark, misplaced)
        winds[f"{name}10"] = Observed(np.where(surface, value, np.nan), error, mark, speed_only)
    return winds


def _sea_level_pressure(levels: Group, station_mark: np.ndarray, mass: np.ndarray, estimated: np.ndarray) -> Observed:
    """Both pressures come from one barometer, so this one is used only where no station pressure was measured.

    NCEP checks the station pressure alone. Its verdict holds for both, unless it only says that the type is unused.
    """
    verdict = np.where(estimated & (station_mark == UNUSED_TYPE_MARK), np.nan, station_mark)
    return Observed(
        np.where(mass, np.round(100.0 * levels["PMO"], 2), np.nan),
        mark=np.fmax(levels["PMQ"], verdict),
        reason=first_reason((reasons.REDUNDANT, ~estimated & ~np.isnan(station_mark))),
    )


def _time_and_place(batch: Batch) -> Columns:
    """A level's own time and position where it has them, else its report's."""
    drift = batch.levels.holding("XDR")
    lon, lat, hours = drift["XDR"], drift["YDR"], drift["HRDR"]
    placed = ~np.isnan(lon) & ~np.isnan(lat)
    hours = np.where(np.isnan(hours), batch.reports["DHR"], hours)
    cycles = np.array([_cycle(frame.date) for frame in batch.frames], "datetime64[s]")
    return {
        "time": seconds_after(cycles[batch.frame_index], 3600.0 * hours),
        "lat": np.round(np.where(placed, lat, batch.reports["YOB"]), 6),
        "lon": east_longitude(np.where(placed, lon, batch.reports["XOB"])),
    }


@functools.lru_cache(maxsize=16)
def _cycle(date: tuple[int, int, int, int]) -> np.datetime64:
    try:
        return np.datetime64(datetime(*date), "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def _move_markers_to_splash(rows: Columns, marker: np.ndarray) -> None:
    """A research dropsonde's surface record has the release point. The record after it has the lowest level's."""
    at = np.flatnonzero(marker)
    if not len(at) or marker.all():
        return
    others = np.flatnonzero(~marker)
    lowest = others[np.minimum(np.searchsorted(others, at), len(others) - 1)]
    same_drop = (
        (rows["station"][lowest] == rows["station"][at])
        & (np.abs(rows["pressure"][lowest] - rows["pressure"][at]) <= 5000.0)
        & (np.abs(rows["time"][lowest] - rows["time"][at]) <= np.timedelta64(300, "s"))
    )
    for name in ("time", "lat", "lon"):
        rows[name][at[same_drop]] = rows[name][lowest[same_drop]]
