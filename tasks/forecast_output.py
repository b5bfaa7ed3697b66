"""What is kept of long forecasts: each member's tracks and rain, and the fields of the one from the mean."""

from collections.abc import Collection, Sequence
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr

from storage.arrays import MEMBER, encode_dataset, read_dataset
from storage.lossy import encode_view
from storage.products import Product, table_bytes
from tasks.support.plans import MEAN, Domain
from tcda_core.atmosphere.view import Atmosphere
from tcda_core.config.experiment import Experiment
from tcda_core.cycling.drivers import HOUR
from tcda_core.formats.cf_netcdf import atmosphere_dataset
from tcda_core.tracking.ensemble import ensemble_mean
from tcda_core.tracking.fields import TrackerFields
from tcda_core.tracking.fixes import fix_table, join_fixes
from tcda_core.tracking.tracker import Follower

OUTPUT_HOURS = 6
_TRACKS, _RAIN = "tracks.parquet", "-rain.zarr"
_LEAD = {"standard_name": "forecast_period", "units": "hours"}
_MEMBER = {"standard_name": "realization", "comment": "-1 is the forecast from the ensemble mean"}


class Recorder:
    """Is shown each view of one member's forecast on one domain, and keeps none of them."""

    def __init__(
        self, experiment: Experiment, domain: Domain, member: int, start: datetime, storms: pd.DataFrame
    ) -> None:
        self._domain, self._member, self._start = domain, member, start
        self._field_hours = experiment.forecast.field_hours if member == MEAN else 0
        self._lossy = experiment.retention.lossy
        self._follower = Follower(storms, experiment.tracker, start) if len(storms) else None
        self._fixes = [fix_table()]
        self._fields: dict[str, bytes] = {}
        self._rain: dict[int, np.ndarray] = {}
        self._plane: xr.DataArray | None = None

    def add(self, view: Atmosphere) -> None:
        lead, domain = (view.time - self._start) // HOUR, self._domain
        found = self._follower.step(TrackerFields.from_atmosphere(view)) if self._follower else None
        if lead % OUTPUT_HOURS:
            return
        if found is not None:
            member = None if self._member == MEAN else self._member
            self._fixes.append(domain.own(found).assign(technique=f"{domain.system}-forecast", member=member))
        if view.rain is not None:
            self._rain[lead] = view.rain
            if self._plane is None:
                self._plane = atmosphere_dataset(view)["rain"].drop_vars("time")
        if lead and self._field_hours and lead % self._field_hours == 0:
            self._fields |= encode_view(f"{domain.id}-{lead:03d}", view, self._lossy)

    @property
    def fixes(self) -> pd.DataFrame:
        return join_fixes(self._fixes)

    def arrays(self) -> dict[str, bytes]:
        """The files of its fields and its rain."""
        if (plane := self._plane) is None:
            return self._fields
        rain = {0: np.zeros(plane.shape), **self._rain}
        values = np.array([list(rain.values())], np.float32)
        dataset = xr.Dataset(
            {"rain": ((MEMBER, "lead", *plane.dims), values, plane.attrs)},
            {**plane.coords, MEMBER: (MEMBER, [self._member], _MEMBER), "lead": ("lead", list(rain), _LEAD)},
            {"Conventions": "CF-1.10", "source": "tcda"},
        )
        return self._fields | encode_dataset(self._domain.id + _RAIN, dataset)


def gathered(parts: Sequence[tuple[Product, Collection[int]]]) -> dict[str, bytes]:
    """The files of a cycle's forecast, from products and the members that are to be taken from each."""
    tables, contents = [], dict[str, bytes]()
    rain: dict[str, list[xr.Dataset]] = {}
    for product, members in parts:
        table = product.table("tracks")
        tables.append(table[table["technique"].str.endswith("-forecast") & table["member"].fillna(MEAN).isin(members)])
        groups = {path: path.partition("/")[0] for path in product.manifest if path != _TRACKS}
        for group in sorted({group for group in groups.values() if group.endswith(_RAIN)}):
            dataset = read_dataset(product, group)
            rain.setdefault(group, []).extend(dataset.sel({MEMBER: [m]}) for m in members if m in dataset[MEMBER])
        if MEAN in members:
            contents |= product.read(path for path, group in groups.items() if not group.endswith(_RAIN))
    for group, datasets in rain.items():
        if datasets:
            whole = xr.concat(datasets, MEMBER, coords="minimal", compat="override", join="outer")
            rain_of = whole["rain"].sortby(MEMBER)  # in one order of coordinates, however it was gathered
            coords = {name: rain_of[name].variable for name in sorted(map(str, rain_of.coords))}
            contents |= encode_dataset(group, xr.Dataset({"rain": rain_of.variable}, coords, whole.attrs))
    tracks = join_fixes(tables).sort_values("member", kind="stable", na_position="first", ignore_index=True)
    if len(members := tracks[tracks["member"].notna()]):
        mean = ensemble_mean(members)
        tracks = join_fixes([tracks, mean.assign(technique=mean["technique"].str.replace("forecast", "ensemble"))])
    return contents | {_TRACKS: table_bytes(tracks)}
