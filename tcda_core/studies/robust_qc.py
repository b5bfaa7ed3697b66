"""What should be done with a storm's observations that lie far from the background? (Holt et al. 2015, section 4)"""

import pandas as pd

from tcda_core.studies.measures import (
    ANALYSIS_POSITION,
    ANALYSIS_PRESSURE,
    BY_LEAD,
    GRID_POINT,
    OF_EACH_CYCLE,
    REFUSED,
    by_hour,
    forecast_error,
)
from tcda_core.studies.setting import CONTROL, HOLT_CONTROL, SPIN_UP_HOURS, after_spin_up
from tcda_core.studies.study import Arm, Finding, Measure, Outcome, Study

_FORECASTS = [forecast_error(quantity, lead) for quantity in ("position", "pressure") for lead in (24, 48, 72)]


def _arm(preset: str) -> Arm:
    return after_spin_up(preset, {**HOLT_CONTROL, "qc": {"preset": preset}})


def _decided(name: str, decision: str) -> Measure:
    def cases(outcome: Outcome) -> pd.Series:
        rows = outcome.feedback[outcome.feedback["platform"].isin(["dropsonde", "scatterometer", "vitals"])]
        return by_hour(rows.assign(so=rows["online_qc"] == decision), "so").groupby(level=0).sum()

    return Measure(f"dropsonde, scatterometer and vitals values {name}", cases, "sum", relative=False)


STUDY = Study(
    "robust-qc",
    "Holt et al. (2015)",
    "Clipping the innovations of a storm's observations, where a usual check would reject them, cuts the analysis "
    "errors, and the gain lasts three days.",
    {
        "control": CONTROL,
        "reject": _arm("qc-slide"),
        "kept, sliding error": _arm("kept-slide"),
        "clipped": _arm("clipped-slide"),
        "combined": _arm("combined"),
    },
    [
        GRID_POINT,
        *OF_EACH_CYCLE,
        *_FORECASTS,
        _decided("rejected", "rejected_departure"),
        _decided("clipped", "clipped"),
        REFUSED,
    ],
    [
        Finding(ANALYSIS_PRESSURE, "combined", "control", "0.60", 0.60),
        Finding(GRID_POINT, "combined", "control", "0.38", 0.38),
        Finding(ANALYSIS_POSITION, "combined", "control", "not measured so"),
        *(Finding(measure, "combined", "control", "better") for measure in _FORECASTS),
    ],
    [*OF_EACH_CYCLE[:2], *BY_LEAD],
    after_hours=SPIN_UP_HOURS,
)
