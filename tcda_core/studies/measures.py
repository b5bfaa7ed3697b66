"""The measures that several studies take."""

from dataclasses import replace

import pandas as pd

from tcda_core.studies.study import Measure, Outcome

HOURS, LEAD = "hours since the start", "lead time (h)"
_QUANTITIES = {
    "position": ("track_km", "km"),
    "cross-track": ("cross_km", "km"),
    "pressure": ("mslp_error_hpa", "hPa"),
    "wind": ("vmax_error_kt", "kt"),
}


def by_hour(table: pd.DataFrame, column: str) -> pd.Series:
    return table.set_index("hours")[column].rename_axis(HOURS)


def error(kind: str, quantity: str, hours: tuple[float, float] | None = None) -> Measure:
    """The mean absolute error of the `analysis` or `background`, in all the scored cycles or between two times.

    The first background is left out: arms that start from one ensemble have the same.
    """
    column, unit = _QUANTITIES[quantity]

    def cases(outcome: Outcome) -> pd.Series:
        rows = outcome.errors[outcome.errors["kind"] == kind]
        if kind == "background":
            rows = rows[rows["hours"] > outcome.updates["hours"].min()]
        return by_hour(rows if hours is None else rows[rows["hours"].between(*hours)], column).abs()

    period = "" if hours is None else f", hours {hours[0]:g}–{hours[1]:g}"
    return Measure(f"{kind} {quantity} error{period} ({unit})", cases)


def forecast_error(quantity: str, *leads: int) -> Measure:
    """The mean absolute error of the forecasts from the analysis mean, at these leads or at all."""
    column, unit = _QUANTITIES[quantity]

    def cases(outcome: Outcome) -> pd.Series:
        rows = outcome.errors[outcome.errors["kind"] == "forecast"]
        rows = rows[rows["lead_hours"].isin(leads)] if leads else rows
        return rows.set_index(["lead_hours", "hours"])[column].abs().rename_axis([LEAD, HOURS])

    span = "–".join(map(str, dict.fromkeys([*leads[:1], *leads[-1:]])))
    return Measure(f"{f'{span} h' if leads else 'forecast'} {quantity} error ({unit})", cases)


def of_analyses(name: str, column: str) -> Measure:
    """The mean over a truth's analyses of a column of `Outcome.updates`."""
    return Measure(name, lambda outcome: by_hour(outcome.updates, column))


def count(name: str, column: str) -> Measure:
    """Their sum."""
    return replace(of_analyses(name, column), statistic="sum", relative=False)


ANALYSIS_POSITION, ANALYSIS_PRESSURE = error("analysis", "position"), error("analysis", "pressure")
BACKGROUND_POSITION, BACKGROUND_PRESSURE = error("background", "position"), error("background", "pressure")
OF_EACH_CYCLE = (ANALYSIS_POSITION, ANALYSIS_PRESSURE, BACKGROUND_POSITION, BACKGROUND_PRESSURE)
BY_LEAD = (forecast_error("position"), forecast_error("pressure"))
# Holt tracked the mean analysis, to the nearest grid point.
GRID_POINT = of_analyses("position error by Holt's tracker (km)", "grid_point_km")
REFUSED = count("analyses refused by the guard", "refused")
