"""How well the ensemble fits the vortex observations (Wu et al. 2010, eq. 6–9)."""

from typing import Literal

import numpy as np
import pandas as pd

COLUMNS = ("storm", "time", "position_error_km", "position_spread_km", "profile_error_ms", "profile_spread_ms")
_SOURCES = {
    "background": ("background_departure", "background_spread"),
    "analysis": ("analysis_departure", "analysis_spread"),
}


def vortex_scores(feedback: pd.DataFrame, stage: Literal["background", "analysis"] = "background") -> pd.DataFrame:
    """One row per storm and update in a feedback table, whether or not the observations were assimilated.

    Position error is the distance from the members' mean centre to the reported one. Profile error is the absolute
    departure of their mean profile, averaged over radius. A score is NaN if any of its observations has no departure.
    """
    rows = []
    for (storm, time), group in feedback[feedback["platform"] == "vortex"].groupby(["station", "time"], observed=True):
        position = group[group["variable"].isin(["position_east", "position_north"])]
        profile = group[group["variable"] == "tangential_wind"]
        lengths = [np.hypot(*position[name]) / 1e3 if len(position) == 2 else np.nan for name in _SOURCES[stage]]
        winds = [_radial_mean(profile, name) if len(profile) else np.nan for name in _SOURCES[stage]]
        rows.append((storm, time, *lengths, *winds))
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _radial_mean(profile: pd.DataFrame, column: str) -> float:
    """By the trapezoid rule from the centre, where every profile is zero."""
    profile = profile.sort_values("radius")
    radius = np.append(0.0, profile["radius"])
    return float(np.trapezoid(np.append(0.0, profile[column].abs()), radius) / radius[-1])
