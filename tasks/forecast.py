"""One member's forecast through a window, meeting the observations as it goes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from time import monotonic
from typing import Any

import pandas as pd
import xarray as xr
from prefect import task

from storage import layout
from storage.arrays import encode_dataset
from storage.facts import SummaryFacts
from storage.products import Ref, table_bytes
from tasks.inputs.drivers import encode_driver, read_driver
from tasks.inputs.stored_global import driven_region
from tasks.starting import StartingStorms, donor, starting_state, starting_storms
from tasks.storm_targets import initialization
from tasks.storms import background_guesses
from tasks.support.attempts import attempt, deadline, may_pass, model_folder
from tasks.support.context import Context
from tasks.support.facts import MemberFacts, SelectionFacts
from tasks.support.member_log import log_window_forecast
from tasks.support.memo import Memo
from tasks.support.models import band_rows, model_of
from tasks.support.plans import Pass
from tasks.support.result_cache import result_key
from tcda_core.config.times import CYCLE, steps
from tcda_core.cycling.focus import focus, middle_of
from tcda_core.geometry.shift import Place
from tcda_core.models.nesting import crop
from tcda_core.models.protocol import Run, valid_time
from tcda_core.models.regional.state import NEST
from tcda_core.observations.observer import Observer, Prepared, prepare
from tcda_core.observations.vortex.frames import StormFrames
from tcda_core.tracking.fields import TrackerFields
from tcda_core.tracking.fixes import fix_table
from tcda_core.tracking.guesses import find_with_guesses
from tcda_core.vortex.initialization import Initialization
from tcda_core.vortex.restart import centre_nest

DRIVER_STEP = timedelta(hours=3)
_NO_FIXES = fix_table()


@dataclass(frozen=True, eq=False)
class _Shared:
    """What all the members of a pass read alike."""

    observations: pd.DataFrame
    storms: StartingStorms
    slots: list[datetime]
    prepared: Prepared
    guesses: list[pd.DataFrame]
    centres: Mapping[str, Any]  # by member: where its storms were, for their motion
    initialization: Initialization
    centred: pd.DataFrame  # the reports of the storms that are analysed relative to each member's own centre
    focus: Place | None  # of the storm that the members' nests are brought to for the analysis


_SHARED: Memo[_Shared] = Memo(4)


def forecast_ref(context: Context, step: Pass, member: int, driver: Ref | None) -> Ref:
    return context.ref(step.window.work(f"forecast-{step.number}-{member:03d}"), *step.inputs, driver)


def _cache_key(_run: Any, parameters: dict[str, Any]) -> str:
    return result_key(parameters["context"].store, forecast_ref(**parameters))


@task(
    task_run_name="{step.label} member {member}",
    retry_delay_seconds=[1, 5],
    retry_condition_fn=may_pass,
    cache_key_fn=_cache_key,
    persist_result=True,
    result_serializer="json",
)
def forecast_member(context: Context, step: Pass, member: int, driver: Ref | None) -> str:
    """Commit the member's background, its equivalents of the observations and its fixes. Returns the product's name."""
    ref = forecast_ref(context, step, member, driver)
    if not context.store.holds(ref):
        label, began = f"{step.label} member {member}", monotonic()
        contents, facts, fixes = attempt(
            context, lambda factor: _forecast(context, step, member, driver, factor), label
        )
        context.store.save(ref, contents, facts)
        log_window_forecast(context, step, fixes, began)
    return ref.name


def _forecast(
    context: Context, step: Pass, member: int, driver: Ref | None, step_factor: float
) -> tuple[dict[str, bytes], MemberFacts, pd.DataFrame]:
    window, experiment = step.window, context.experiment
    model = model_of(context, window.domain)
    shared = _SHARED.get((context.began, step.selection, step.previous, step.number), lambda: _share(context, step))
    rows, early = band_rows(context, model), window.time - experiment.regional.lag
    first = early if step.number else window.start
    boundaries = read_driver(context.store, driver, first, shared.slots[-1]) if driver else []
    start = starting_state(context, step, member, boundaries, shared.storms)
    driving = steps(window.start, step.drives_until, DRIVER_STEP) if step.drives_until else []
    region = driven_region(context, step.drives)
    times = sorted({*shared.slots, *driving, *([early] if step.may_repeat else [])})
    centres = shared.centres.get(str(donor(context, step, member))) if step.previous else None
    how = shared.initialization
    centred, fixes = shared.centred, _NO_FIXES
    frames, vortex = StormFrames(centred, experiment.tracker), experiment.regional.vortex
    observer = Observer(shared.observations, shared.slots, experiment.qc, vortex, centres, shared.prepared, frames)
    contents: dict[str, bytes] = {}
    driver_views = []
    log_path = layout.log(window.cycle, window.domain.id, window.time, f"pass-{step.number}-member-{member:03d}")
    with model_folder(context, experiment.system(window.system).external is not None, log_path) as folder:
        rng = context.rng(window.time, member, f"{window.system} physics")
        run = Run(rng, boundaries, True, start.background, step_factor, deadline(context), member, folder)
        for state in model.advance(start.state, times, run):
            time, view = valid_time(state), model.view(state)
            if time in shared.slots:
                observer.add(view)
            if region is not None and time in driving:
                driver_views.append(crop(view, region))
            if step.may_repeat and time == early:
                contents |= encode_dataset("early.zarr", _for_the_filter(state, shared), rows)
            if time == window.time:
                state = _for_the_filter(state, shared)
                if (step.number == 0 or how.targets) and len(shared.guesses[0]):
                    fixes = find_with_guesses(TrackerFields.from_atmosphere(view), shared.guesses, experiment.tracker)
                    contents["fixes.parquet"] = table_bytes(fixes)
                    state = how.aligned(state, fixes) if len(centred) else state
                contents |= encode_dataset("background.zarr", state, rows)
    contents |= encode_dataset("observed.zarr", xr.Dataset({"equivalents": ("observation", observer.equivalents)}))
    driver_contents, driven = encode_driver(driver_views)
    facts = MemberFacts(**driven, centres=observer.centres, diagnostics=run.diagnostics, step_factor=step_factor)
    return contents | driver_contents, facts, fixes


def _for_the_filter(state: xr.Dataset, shared: _Shared) -> xr.Dataset:
    """The state on the grids that all members share, and without the rain, which is no part of an analysis."""
    model = shared.initialization.model
    state = state.drop_vars(["rain", f"{NEST}rain"], errors="ignore")
    return shared.initialization.following(
        centre_nest(model, state, shared.focus or middle_of(model.grid)), shared.focus
    )


def _share(context: Context, step: Pass) -> _Shared:
    selection, grid = context.store.open(step.selection), model_of(context, step.window.domain).grid
    table, slots = selection.table("observations"), selection.facts_as(SelectionFacts).slots
    regional = context.experiment.regional
    if (regional.vortex.motion or regional.vortex.monitor) and step.window.interval < CYCLE and step.number == 0:
        slots.insert(0, step.window.start)  # so that a storm's motion is measured over the whole of each forecast
    centres = context.store.open(step.previous.summary).facts_as(SummaryFacts).centres if step.previous else {}
    guesses = background_guesses(context, step)
    how, storms = initialization(context, step, step.window.time), starting_storms(context, step)
    place = focus(guesses[-1 if how.targets else 0], grid, step.window.domain.storm)
    centred = fix_table([target.report for target in how.targets] if how.settings.storm_centred else None)
    return _Shared(table, storms, slots, prepare(table, grid, slots), guesses, centres, how, centred, place)
