"""One global run for many regional experiments: the boundaries that it keeps, and their way into the others."""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage import layout
from storage.errors import MissingInputError
from storage.header import stored_experiment
from storage.products import Ref
from storage.records import Cycle, read_cycle
from storage.store import Store
from tasks.context import Context
from tasks.drivers import read_driver
from tasks.models import model_of
from tasks.plans import Domain
from tcda_core.config.times import iso
from tcda_core.errors import InputError
from tcda_core.models.atmosphere import Atmosphere
from tcda_core.models.grids import Grid, RectilinearGrid

log = logging.getLogger(__name__)


def driven_region(context: Context, regional: Domain | None) -> Grid | None:
    """What a global forecast must keep boundaries for: the regional domain, or the box of `global.keep_boundaries`."""
    if (box := context.experiment.global_.keep_boundaries) is not None:
        return _box_grid(*box)
    return None if regional is None else model_of(context, regional).grid


@task(cache_policy=NO_CACHE, task_run_name="{cycle:%Y-%m-%d %H}Z keep boundaries")
def keep_boundaries(context: Context, cycle: datetime, forecasts: Mapping[int, Ref]) -> dict[int, Ref]:
    """Each member's boundaries as a lasting product. The rest of its forecast goes when the cycle is closed."""
    store = context.store
    return {
        member: store.copy(store.open(ref), context.ref(layout.boundaries(cycle, member), ref), "driver-")
        for member, ref in forecasts.items()
    }


@task(cache_policy=NO_CACHE, task_run_name="{cycle:%Y-%m-%d %H}Z boundaries of the stored global run")
def fetch_boundaries(context: Context, cycle: datetime, domain: Domain) -> dict[int, Ref]:
    """Copies of the boundaries of as many members as this experiment has, less those that the global run lost."""
    source, store, grid = _source(context), context.store, model_of(context, domain).grid
    box = stored_experiment(source).global_.keep_boundaries
    kept = _record(source, cycle).boundaries
    if box is not None and np.isnan(_box_grid(*box).locate(grid.lat, grid.lon)[0]).any():
        reach = [round(float(edge), 1) for edge in (grid.lat.min(), grid.lat.max(), grid.lon.min(), grid.lon.max())]
        raise InputError(
            f"inputs.global_run: {source.label} kept boundaries for {list(box)}, and the regional domain of "
            f"{iso(cycle)} reaches {reach}"
        )
    work = layout.work_folder(cycle)
    return {
        member: store.copy(source.open(ref), context.ref(f"{work}/boundaries-{member:03d}", ref))
        for member, ref in kept.items()
        if member < context.experiment.members
    }


def forecast_boundaries(context: Context, cycle: datetime, end: datetime) -> list[Atmosphere]:
    """The stored run's forecast from its mean, as far toward `end` as it goes."""
    source = _source(context)
    forecast = source.find(layout.forecast(cycle))
    kept = forecast is not None and forecast.facts.get("driver_times")
    views = read_driver(source, forecast.ref, last=end) if forecast and kept else []
    if not views or views[-1].time < end:
        log.warning("the forecast from %s stops: that of %s does not reach %s", iso(cycle), source.label, iso(end))
    return views


def check_global_run(context: Context, cycles: Sequence[datetime]) -> None:
    """Refuse a stored run that cannot drive these cycles, or that has yet to make forecasts that are needed."""
    source, experiment = _source(context), context.experiment
    stored = stored_experiment(source)
    if stored.global_.keep_boundaries is None:
        raise InputError(f"inputs.global_run: {source.label} was run without global.keep_boundaries")
    if stored.members < experiment.members:
        raise InputError(f"inputs.global_run: {source.label} has {stored.members} members, not {experiment.members}")
    for time in cycles:
        _record(source, time)
        length = stored.forecast.length_hours if source.find(layout.forecast(time)) else 0
        if experiment.forecast.is_due(time) and length < experiment.forecast.length_hours:
            raise InputError(
                f"inputs.global_run: {source.label} has no forecast of {experiment.forecast.length_hours} h from "
                f"{iso(time)}; let it finish, or give this experiment its forecast.length_hours and interval_hours"
            )


def _source(context: Context) -> Store:
    source = Store(context.patterns("global_run")[0])
    if source.find_header() is None:
        raise MissingInputError(f"inputs.global_run: {source.label} is not a tcda store; run that experiment first")
    return source


def _record(source: Store, time: datetime) -> Cycle:
    record = read_cycle(source, time)
    if record is None or not record.boundaries:
        raise MissingInputError(f"inputs.global_run: {source.label} has no boundaries for the cycle of {iso(time)}")
    return record


def _box_grid(south: float, north: float, west: float, east: float) -> Grid:
    return RectilinearGrid([south, north], west + np.linspace(0.0, (east - west) % 360.0, 4))
