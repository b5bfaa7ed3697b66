"""Does assimilating each window twice shorten a cold start? (Yang, Lin, Miyoshi and Kalnay 2013, section 4)"""

import numpy as np
import pandas as pd

from tcda_core.studies.measures import (
    BACKGROUND_POSITION,
    BACKGROUND_PRESSURE,
    by_hour,
    count,
    error,
    forecast_error,
    of_analyses,
)
from tcda_core.studies.setting import GLOBAL, NO_CORE_SONDES
from tcda_core.studies.study import Arm, Finding, Measure, Outcome, Study

CYCLES = 8  # as many as the paper's forecasts
# As in the paper, there are no satellite data or vitals, and nothing nudges the interior.
_YANG = {**NO_CORE_SONDES, "qc": {"preset": "control", "satellite_wind": "unused"}}


def _arm(name: str, mode: str) -> Arm:
    regional = {"nudging_hours": 0.0, "running_in_place": {"mode": mode}}
    return Arm(name, CYCLES, {**_YANG, "regional": regional}, driver=GLOBAL)


def _fit(outcome: Outcome) -> pd.Series:
    """Well under 1, the analysis follows the observations' noise."""
    winds = outcome.feedback.query("used and variable in ('u', 'v')")
    squares = by_hour(winds.assign(square=(winds["analysis_departure"] / winds["error"]) ** 2), "square")
    return np.sqrt(squares.groupby(level=0).mean())


_EARLY_POSITION, _EARLY_PRESSURE = (error("background", quantity, (12, 24)) for quantity in ("position", "pressure"))
_TRACK, _CROSS = forecast_error("position", 72), forecast_error("cross-track", 72)
_FIT = Measure("analysis misfit to the winds, in observation errors", _fit)
_STEERING = of_analyses("analysis error of the domain's 850–250 hPa wind (m/s)", "steering_ms")

STUDY = Study(
    "running-in-place",
    "Yang et al. (2013)",
    "Running in place shortens the spin-up and improves the track forecasts. Done always, it overfits; the adaptive "
    "rule avoids that.",
    {
        "LETKF": _arm("letkf", "off"),
        "always": _arm("rip-always", "fixed"),
        "adaptive": _arm("rip-adaptive", "adaptive"),
    },
    [
        *(_EARLY_POSITION, _EARLY_PRESSURE, forecast_error("position", 24), _TRACK, _CROSS, _STEERING, _FIT),
        count("extra passes kept", "passes_kept"),
    ],
    [
        Finding(_EARLY_POSITION, "always", "LETKF", "faster spin-up"),
        Finding(_EARLY_PRESSURE, "always", "LETKF", "faster spin-up"),
        Finding(_TRACK, "always", "LETKF", "80 km less"),
        Finding(_CROSS, "always", "LETKF", "0.5", 0.5),
        Finding(_FIT, "adaptive", "always", "less overfitting"),
        Finding(forecast_error("cross-track", 12, 24, 36), "adaptive", "always", "better"),
    ],
    [BACKGROUND_POSITION, BACKGROUND_PRESSURE, _STEERING, forecast_error("position"), forecast_error("cross-track")],
)
