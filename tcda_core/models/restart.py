"""Changes to a member's state between an analysis and its forecast."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from tcda_core.config.systems import RegionalSettings
from tcda_core.config.tracker import TrackerSettings
from tcda_core.constants import KNOT
from tcda_core.models.atmosphere import Atmosphere
from tcda_core.models.protocol import Model
from tcda_core.models.vortex_seed import seed_vortex
from tcda_core.sphere import displace
from tcda_core.tracking.fields import TrackerFields
from tcda_core.tracking.storm_ids import is_invest
from tcda_core.tracking.tracker import find_storms

SEED_RADIUS_KM = (100.0, 250.0)  # a smaller core is not held by the grid, and a larger one is no cyclone's


def add_change(model: Model, state: xr.Dataset, change: Callable[[Atmosphere], Atmosphere]) -> xr.Dataset:
    """The state plus the effect of a change to its view. Only the difference is interpolated, so nothing blurs."""
    view = model.view(state)
    changed = change(view)
    if changed is view:
        return state
    before, after = model.initialize(view), model.initialize(changed)
    return state.assign(
        {
            name: state[name].copy(data=state[name].values + (after[name].values - before[name].values))
            for name in model.variables
        }
    )


def seed_missing_storms(
    view: Atmosphere,
    storms: pd.DataFrame,
    settings: RegionalSettings,
    tracker: TrackerSettings,
    rng: np.random.Generator,
) -> Atmosphere:
    """The view with a vortex for each reported storm that the tracker cannot find in it.

    Position, strength and size differ among members, so that the filter has a spread to work with.
    """
    storms = storms[~is_invest(storms["storm"])]
    if storms.empty:
        return view
    lost = (find_storms(TrackerFields.from_atmosphere(view), storms, tracker)["flag"] == "lost").to_numpy()
    for _, storm in storms[lost].iterrows():
        east, north = rng.normal(0.0, 1e3 * settings.seed_scatter_km, 2)
        lat, lon = displace(storm["lat"], storm["lon"], east, north)
        strength, size = np.exp(rng.normal(0.0, 0.2, 2))
        wind = strength * np.fmin(storm["vmax_kt"] * KNOT, settings.seed_wind_ms)
        radius = size * np.fmin(np.fmax(storm["rmw_km"], SEED_RADIUS_KM[0]), SEED_RADIUS_KM[1])
        view = seed_vortex(view, float(lat), float(lon), float(wind), float(radius))
    return view
