"""Forecasts of several days from a cycle's analyses: a task for each member on each domain."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage import layout
from storage.facts import DriverFacts, ForecastFacts
from storage.products import Product, Ref, table_bytes
from storage.records import Cycle, Update
from storage.upkeep.retention import sweep
from tasks.forecast import DRIVER_STEP
from tasks.forecast_output import Recorder, gathered
from tasks.forecast_start import long_start
from tasks.inputs.drivers import encode_driver, read_driver
from tasks.inputs.outside_drivers import driver_states, long_driver, member_driver
from tasks.inputs.stored_global import driven_region
from tasks.starting import blended
from tasks.storms import ensemble_fixes, live_storms
from tasks.support.attempts import attempt, deadline, may_pass, model_folder
from tasks.support.context import Context
from tasks.support.member_log import log_forecast
from tasks.support.models import model_of
from tasks.support.plans import MEAN, Domain
from tcda_core.atmosphere.view import Atmosphere
from tcda_core.config.systems import System
from tcda_core.config.times import iso, steps
from tcda_core.cycling.domain_ids import GLOBAL, REGIONAL
from tcda_core.cycling.drivers import OutsideDriver
from tcda_core.models.nesting import crop
from tcda_core.models.protocol import Run
from tcda_core.tracking.fixes import join_fixes
from tcda_core.tracking.guesses import reported_guesses


@dataclass(frozen=True, slots=True)
class Leg:
    """The part of a member's forecast that is on one domain."""

    domain: str
    hours: int
    from_mean: bool = False  # the cycle's ensembles are no longer kept
    drives: tuple[str, ...] = ()  # the domains that a global one leaves boundaries for
    outside: OutsideDriver | None = None
    boundaries: tuple[tuple[int | None, Ref], ...] = ()  # a global leg's, or the outside driver's by their numbers

    def ref(self, context: Context, cycle: Cycle, member: int) -> Ref:
        name = f"{layout.forecasting(cycle.time)}/work/{self.domain}/{member_name(member)}"
        return context.ref(name, cycle.key, self.hours, self.from_mean, self.drives, self.boundaries)


def boundaries_ref(forecast: Ref, domain: str) -> Ref:
    """What a global leg leaves for a regional domain."""
    return Ref(f"{forecast.name}-for-{domain}", forecast.key)


def domain_of(cycle: Cycle, update: Update) -> Domain:
    return Domain(update.system, cycle.surface, update.center, update.storm, update.home)


def member_name(member: int) -> str:
    return "mean" if member == MEAN else f"member-{member:03d}"


def forecast_views(
    context: Context,
    cycle: Cycle,
    member: int,
    hours: int,
    step_factor: float = 1.0,
    unanalysed: System | None = None,
    domain: str = REGIONAL,
) -> Iterator[tuple[Update, Atmosphere]]:
    """Every 3 hours of the global forecast and then of that on one regional domain, with nothing stored.

    For the member `MEAN`, the system `unanalysed` starts from its background.
    """
    outer, inner = cycle.last(GLOBAL), None if domain == GLOBAL else cycle.last(domain)
    grid = model_of(context, domain_of(cycle, inner)).grid if inner else None
    end, driver = cycle.time + timedelta(hours=hours), []
    outside = long_driver(context, cycle.time, end, member + 1) if inner else None
    if outer is not None:
        for view in _advance(context, cycle, outer, member, end, [], step_factor, unanalysed == outer.system):
            driver += [crop(view, grid)] if grid and not outside else []
            yield outer, view
    if grid is not None and outside is not None:
        driver = member_driver(
            context, outside, member, lambda number: (crop(v, grid) for v in driver_states(context, outside, number))
        )
    if inner is not None and len(driver) > 1:
        for view in _advance(context, cycle, inner, member, end, driver, step_factor, unanalysed == inner.system):
            yield inner, view


def _advance(
    context: Context,
    cycle: Cycle,
    update: Update,
    member: int,
    end: datetime,
    driver: Sequence[Atmosphere],
    step_factor: float,
    unanalysed: bool = False,
    from_mean: bool = False,
) -> Iterator[Atmosphere]:
    model = model_of(context, domain_of(cycle, update))
    state, background = long_start(context, model, update, member, from_mean)
    state = background if unanalysed and member == MEAN else state
    if update.system == REGIONAL:
        state = blended(context, model, state, driver, ensemble_fixes(context, update).dropna(subset="lat"))
    times = steps(cycle.time, min(end, driver[-1].time) if driver else end, DRIVER_STEP)
    rng = None if member == MEAN else context.rng(cycle.time, member, f"{update.system} long forecast")
    log_path = layout.log(cycle.time, update.domain, cycle.time, f"long-forecast-{member_name(member)}")
    with model_folder(context, context.experiment.system(update.system).external is not None, log_path) as folder:
        run = Run(rng, driver, True, background, step_factor, deadline(context), max(member, 0), folder)
        yield from map(model.view, model.advance(model.constrain(state), times, run))


@task(
    cache_policy=NO_CACHE,
    task_run_name="{cycle.time:%Y-%m-%d %H}Z long forecast {name}",
    retry_delay_seconds=[1, 5],
    retry_condition_fn=may_pass,
)
def forecast_long(context: Context, cycle: Cycle, member: int, name: str, leg: Leg | None = None) -> Ref:
    """One leg of a member's forecast. Without one, its global and regional legs together, as scheduled."""
    store, hours = context.store, context.experiment.forecast.length_hours
    ref = leg.ref(context, cycle, member) if leg else context.ref(layout.forecast(cycle.time, name), cycle.key)

    def forecast(step_factor: float) -> Ref:
        if leg is None:
            return _record(context, cycle, member, forecast_views(context, cycle, member, hours, step_factor), ref, ())
        return _record(context, cycle, member, _leg_views(context, cycle, member, leg, step_factor), ref, leg.drives)

    if all(map(store.holds, [ref, *(boundaries_ref(ref, domain) for domain in (leg.drives if leg else ()))])):
        return ref
    return attempt(context, forecast, f"the forecast of {name} from {iso(cycle.time)}")


def _leg_views(
    context: Context, cycle: Cycle, member: int, leg: Leg, step_factor: float
) -> Iterator[tuple[Update, Atmosphere]]:
    update, end, refs = cycle.analyses[leg.domain], cycle.time + timedelta(hours=leg.hours), dict(leg.boundaries)

    def read(number: int | None) -> list[Atmosphere]:
        return read_driver(context.store, refs[number], last=end)

    driver = member_driver(context, leg.outside, member, read) if leg.outside else read(None) if refs else []
    for view in _advance(context, cycle, update, member, end, driver, step_factor, from_mean=leg.from_mean):
        yield update, view


def _record(
    context: Context,
    cycle: Cycle,
    member: int,
    views: Iterable[tuple[Update, Atmosphere]],
    ref: Ref,
    drives: Collection[str],
) -> Ref:
    """Run a forecast and commit what is kept of it. Boundaries for the domains that it `drives` are committed first."""
    began, recorders = time.monotonic(), dict[Domain, Recorder]()
    grids = {domain: model_of(context, domain_of(cycle, cycle.analyses[domain])).grid for domain in drives}
    box, end = driven_region(context, None) if member == MEAN else None, cycle.time
    boundaries: dict[str, list[Atmosphere]] = {domain: [] for domain in drives}
    kept = []
    for update, view in views:
        if (domain := domain_of(cycle, update)) not in recorders:
            storms = _storms(context, cycle, update)
            recorders[domain] = Recorder(context.experiment, domain, member, cycle.time, storms)
        recorders[domain].add(view)
        for driven, grid in grids.items():
            boundaries[driven].append(crop(view, grid))
        kept += [crop(view, box)] if box else []
        end = view.time
    for driven, driver in boundaries.items():
        context.store.save(boundaries_ref(ref, driven), *encode_driver(driver))
    contents, facts = encode_driver(kept)
    fixes = {domain: recorder.fixes for domain, recorder in recorders.items()}
    for domain, recorder in recorders.items():
        contents |= recorder.arrays()
        log_forecast(context, domain, (cycle.time, end), fixes[domain], began)
    return context.store.save(ref, contents | {"tracks.parquet": table_bytes(join_fixes(fixes.values()))}, facts)


def _storms(context: Context, cycle: Cycle, update: Update) -> pd.DataFrame:
    """Those to follow. A storm's own domain follows its neighbours too, so as not to take one of them for it."""
    own = ensemble_fixes(context, update).dropna(subset="lat")
    if update.storm is None or own.empty:
        return own
    grid = model_of(context, domain_of(cycle, update)).grid
    reported = reported_guesses(live_storms(context, cycle.time, cycle.observations), cycle.time, grid)
    return join_fixes([own, reported[reported["storm"] != update.storm]])


@task(cache_policy=NO_CACHE, task_run_name="{cycle.time:%Y-%m-%d %H}Z commit forecasts")
def commit_forecasts(
    context: Context,
    cycle: Cycle,
    forecasts: Mapping[int, Ref | Sequence[Ref]],
    lost: Mapping[int, str],
    facts: ForecastFacts | None = None,
    kept: Collection[int] = (),
) -> Ref:
    """One product of all the tracks and rain, and the fields of the forecast from the mean.

    `forecasts` holds each member's legs. The members in `kept` are taken from the forecast that this one replaces.
    """
    store, ref = context.store, context.ref(layout.forecast(cycle.time), cycle.key)
    parts: list[tuple[Product, Collection[int]]] = [(store.open(ref), kept)] if kept else []
    for member, legs in forecasts.items():
        parts += [(store.open(leg), [member]) for leg in ([legs] if isinstance(legs, Ref) else legs)]
    times = [time for part, members in parts if MEAN in members for time in part.facts_as(DriverFacts).driver_times]
    known = {"lost": {member_name(member): cause for member, cause in lost.items()}, "driver_times": times}
    store.save(ref, gathered(parts), (facts or ForecastFacts()).model_copy(update=known))
    sweep(store, layout.forecast_folder(cycle.time), [ref.name])
    return ref
