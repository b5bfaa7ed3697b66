"""Observation errors: the user's rules, else the file's own, else a built-in table."""

import functools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tcda_core.config.analysis.offline_qc import ErrorRule, OfflineQcSettings
from tcda_core.observations.keys import among
from tcda_core.observations.ranges import PRESSURE, TEMPERATURE, bounded_saturation, outside
from tcda_core.observations.reference_atmosphere import STANDARD_PRESSURE, standard_temperature

# Rounded from the errors that NCEP writes into PREPBUFR, so that a report weighs the same in either format.
# Satellite winds' are larger than their scatter about sondes, as their errors are correlated. The later rule wins.
BUILT_IN = (
    ErrorRule(variables=("u", "v"), pressure_hpa=(1000, 700, 500, 250, 100), error=(1.4, 1.6, 2.1, 3.2, 2.1)),
    ErrorRule(variables=("t",), pressure_hpa=(1000, 850, 350, 250, 100, 10), error=(1.2, 0.8, 0.8, 1.2, 0.8, 1.5)),
    ErrorRule(variables=("q",), error=0.2),
    ErrorRule(variables=("ps",), error=100.0),
    ErrorRule(variables=("slp",), error=160.0),
    ErrorRule(variables=("u10", "v10"), error=2.5),
    ErrorRule(variables=("u", "v"), platforms=("dropsonde",), pressure_hpa=(700, 300), error=(2.4, 3.4)),
    ErrorRule(variables=("u", "v"), platforms=("aircraft", "other"), error=3.0),
    ErrorRule(variables=("t",), platforms=("aircraft",), pressure_hpa=(1000, 700), error=(1.5, 1.0)),
    ErrorRule(variables=("u", "v"), platforms=("satellite_wind",), pressure_hpa=(700, 250), error=(3.8, 7.0)),
    ErrorRule(variables=("t",), platforms=("land", "marine"), error=2.5),
    ErrorRule(variables=("ps",), platforms=("marine", "dropsonde"), error=160.0),
    ErrorRule(variables=("u10", "v10"), platforms=("land", "scatterometer"), error=3.5),
)
MIN_HUMIDITY_ERROR = 1e-7


def with_errors(table: pd.DataFrame, settings: OfflineQcSettings | None = None) -> pd.DataFrame:
    """The table with an error on every row.

    A humidity error is a fraction of saturation. That is taken at the row's `temperature` if the table has such a
    column, and otherwise at the temperature observed at the same place.
    """
    settings = settings or OfflineQcSettings()
    own = table["error"].to_numpy()
    lacking = np.flatnonzero(~(np.isfinite(own) & (own > 0) & settings.use_file_errors))
    error = own.copy()
    error[lacking] = _by_rules(table, lacking, BUILT_IN)
    if settings.errors:
        chosen = _by_rules(table, np.arange(len(table)), settings.errors)
        error = np.where(np.isnan(chosen), error, chosen)
    return table.assign(error=pd.Series(error, table.index, copy=False))


def humidity_error(fraction: np.ndarray, q: np.ndarray, t: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """A fraction of saturation in kg/kg. With no temperature, saturation is the standard atmosphere's, or q itself.

    A temperature that is impossible, or far too cold to hold q, counts as none: it would make the error vanish.
    """
    pressure = np.where(np.isnan(pressure), STANDARD_PRESSURE, pressure)
    t = np.where(outside(t, TEMPERATURE) | (q > 2.0 * bounded_saturation(t, pressure)), np.nan, t)
    saturation = bounded_saturation(np.where(np.isnan(t), standard_temperature(pressure), t), pressure)
    saturation = np.where(np.isnan(t), np.fmax(saturation, q), saturation)
    return np.maximum(np.round(fraction * saturation, 9), MIN_HUMIDITY_ERROR)


def _by_rules(table: pd.DataFrame, rows: np.ndarray, rules: Iterable[ErrorRule]) -> np.ndarray:
    """The error that the last matching rule gives each of these rows, or NaN."""
    keys = table[["variable", "platform", "report_type"]].iloc[rows]
    matching = functools.cache(functools.partial(among, keys))
    pressure = table["pressure"].to_numpy()[rows]
    log_pressure = np.log(np.clip(np.nan_to_num(pressure, nan=STANDARD_PRESSURE), *PRESSURE) / 100.0)
    error = np.full(len(rows), np.nan)
    for rule in rules:
        match = matching("variable", *rule.variables)
        if rule.platforms:
            match = match & matching("platform", *rule.platforms)
        if rule.report_types:
            match = match & keys["report_type"].isin(rule.report_types).to_numpy(dtype=bool)
        if isinstance(rule.error, tuple):
            levels, errors = zip(*sorted(zip(rule.pressure_hpa, rule.error, strict=True)), strict=True)
            error[match] = np.round(np.interp(log_pressure[match], np.log(levels), errors), 3)
        else:
            error[match] = rule.error
    humid = matching("variable", "q") & ~np.isnan(error)
    if humid.any():
        q = table["value"].to_numpy()[rows[humid]]
        error[humid] = humidity_error(error[humid], q, _temperature(table, rows[humid]), pressure[humid])
    return error


def _temperature(table: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    if "temperature" in table:
        return table["temperature"].to_numpy()[rows].astype(float)
    place = ["station", "time", "lat", "lon", "pressure"]
    observed = table.loc[table["variable"] == "t", [*place, "value"]].drop_duplicates(place)
    return table[place].iloc[rows].merge(observed, on=place, how="left")["value"].to_numpy()
