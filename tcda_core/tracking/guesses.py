"""Where to look for the storms of a cycling ensemble, which may have strayed far from the reports."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from tcda_core.config.tracker import TrackerSettings
from tcda_core.geometry.grids import Grid
from tcda_core.geometry.sphere import displace, offset
from tcda_core.tracking.fields import TrackerFields
from tcda_core.tracking.motion import positions_at
from tcda_core.tracking.reports import active_storms
from tcda_core.tracking.tracker import find_storms


def reported_guesses(reports: pd.DataFrame, time: datetime, grid: Grid) -> pd.DataFrame:
    """The live storms that are on the grid, at their reported places carried on to `time`."""
    storms = active_storms(reports, time)
    lat, lon = positions_at(storms, time)
    inside = np.isfinite(grid.locate(lat, lon)[0])
    return storms.assign(lat=lat, lon=lon, time=np.datetime64(time, "s"))[inside].reset_index(drop=True)


def own_guesses(reported: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """The same storms, each as far from its report as the ensemble's own `earlier` fix of it was.

    This follows the model's storm, and not whatever eddy lies nearest the truth, which would flatter a poor run.
    """
    guesses = reported.copy()
    found = earlier[earlier["lat"].notna() & earlier["storm"].isin(reported["storm"])]
    for _, fix in found.iterrows():
        row = guesses["storm"] == fix["storm"]
        lat, lon = positions_at(reported[row], fix["time"])
        east, north = offset(lat, lon, fix["lat"], fix["lon"])
        guesses.loc[row, "lat"], guesses.loc[row, "lon"] = displace(
            reported["lat"][row], reported["lon"][row], east, north
        )
    return guesses


def find_with_guesses(
    fields: TrackerFields, guesses: Sequence[pd.DataFrame], settings: TrackerSettings
) -> pd.DataFrame:
    """Fixes from the first table of guesses, and from the next for each storm that was not found."""
    fixes = find_storms(fields, guesses[0], settings)
    for other in guesses[1:]:
        lost = (fixes["flag"] == "lost").to_numpy()
        if lost.any():
            again = find_storms(fields, other, settings)
            fixes = again if lost.all() else fixes.mask(pd.Series(lost), again, axis=0)
    return fixes
