"""One 6-hour cycle.

ingest → offline QC ─────────────┬────────────────────────┐
global analyses → forecasts → global filter               │
                      │ boundaries                        ▼
regional analyses → forecasts ────────────────→ regional filter ⇄ running in place → tracker → verification

The last line runs once for each regional domain, and beside the global filter.
Outside files can give the boundaries in place of the global ensemble.
"""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

from prefect import flow

from flows.beside import Beside
from flows.boundaries import Boundaries
from flows.domains import run_domains, unbuildable
from flows.members import progress
from flows.update import begin_update, run_update
from storage import layout
from storage.facts import ObservationFacts
from storage.products import Ref, product_key
from storage.records import Cycle, LeftOut, Update, write_cycle
from storage.upkeep.retention import discard_working_files, remove_folder
from tasks.inputs.ingest import check_offline, ingest
from tasks.inputs.outside import (
    prepare_cold_start,
    prepare_regional_start,
    prepare_surface,
    prepare_target,
)
from tasks.inputs.sea import changing_surface
from tasks.inputs.stored_global import keep_boundaries
from tasks.reports.dashboard import publish_cycle
from tasks.selection import select_observations
from tasks.storms import left_out, live_storms, regional_domains
from tasks.support.context import Context
from tasks.support.plans import Domain, Pass, Window
from tasks.verification import verify_cycle
from tcda_core.config.systems import System
from tcda_core.config.times import CYCLE, short
from tcda_core.cycling.windows import analysis_times, forecasts_end, may_run_again

log = logging.getLogger(__name__)


class Lineage:
    """The cycle before, and this cycle's own record if it is being run again. Slots keep Prefect from copying it."""

    __slots__ = ("notes", "previous", "rerun")

    def __init__(self, previous: Cycle | None, rerun: Cycle | None = None, notes: Sequence[str] = ()) -> None:
        self.previous, self.rerun = previous, rerun
        self.notes = notes  # on the files that had not come when the cycle was started

    def last(self, system: System) -> Update | None:
        return self.previous.last(system) if self.previous else None


@flow(name="cycle", validate_parameters=False, persist_result=False)
def cycle_flow(context: Context, cycle: datetime, lineage: Lineage) -> Cycle:
    began, experiment = time.monotonic(), context.experiment
    progress.debug("%s: ingest", short(cycle))
    observations = _observations(context, cycle, lineage)
    surface, sea_notes = _surface(context, cycle, lineage)
    facts = context.store.open(observations).facts_as(ObservationFacts)
    previous = regional_domains(context, cycle, surface, observations, lineage.previous)
    failed = unbuildable(context, list(previous))
    domains = [domain for domain in previous if domain not in failed]
    boundaries = Boundaries(context, cycle, domains, facts.after_analysis)
    with Beside(context) as beside:
        if experiment.global_.enabled:
            window = Window(Domain("global", surface), cycle, cycle, CYCLE)
            driven = [domain for domain in domains if boundaries.kind == domain.parent]
            boundaries.forecasts, finish = _global(context, window, observations, lineage, driven, facts.after_analysis)
            beside.do(finish)
        analysed, lost = run_domains(
            context,
            domains,
            lambda domain: list(_regional(context, cycle, domain, previous[domain], observations, lineage, boundaries)),
        )
    updates: list[Update] = [*beside.results, *(update for each in analysed.values() for update in each)]
    if updates and boundaries.lost:
        updates[0] = updates[0].model_copy(update={"failures": (*boundaries.lost, *updates[0].failures)})
    lacking, warnings = _lacking(context, cycle, observations, list(previous), failed | lost)
    parent = lineage.previous.key if lineage.previous else None
    record = Cycle(
        time=cycle,
        key=product_key(parent, observations, [update.ensemble for update in updates]),
        parent=parent,
        surface=surface,
        observations=observations,
        updates=tuple(updates),
        boundaries=keep_boundaries(context, cycle, boundaries.forecasts) if experiment.global_.keep_boundaries else {},
        warnings=(*lineage.notes, *facts.notes, *sea_notes, *boundaries.notes, *warnings),
        forecast_due=bool(updates) and experiment.forecast.is_due(cycle),
        seconds=round(time.monotonic() - began, 1),
        left_out=lacking,
    )
    if lineage.rerun is None or lineage.rerun.key != record.key:
        remove_folder(context.store, layout.forecast_folder(cycle))  # of an analysis that this one replaces
    write_cycle(context.store, record)
    scores = verify_cycle(context, record)
    publish_cycle(context, cycle)
    progress.info("%s  %d members, %.0f s. %s", short(cycle), record.members_used, record.seconds, scores)
    return record


def _observations(context: Context, cycle: datetime, lineage: Lineage) -> Ref:
    if lineage.rerun and context.store.holds(lineage.rerun.observations):
        return lineage.rerun.observations  # frozen when the cycle was first committed
    earlier = lineage.previous.observations if lineage.previous else None
    return check_offline(context, cycle, ingest(context, cycle, earlier))


def _surface(context: Context, cycle: datetime, lineage: Lineage) -> tuple[Ref, list[str]]:
    if context.experiment.inputs.sea_temperature:
        return changing_surface(context, cycle, lineage.previous)
    return lineage.previous.surface if lineage.previous else prepare_surface(context, cycle), []


def _global(
    context: Context, window: Window, observations: Ref, lineage: Lineage, driven: Sequence[Domain], after: bool
) -> tuple[dict[int, Ref], Callable[[], Update]]:
    previous, kept = lineage.last("global"), context.experiment.global_.keep_boundaries
    until = forecasts_end(window.time, after or bool(kept))  # those who use kept boundaries may observe later
    step = Pass(
        window,
        select_observations(context, window, observations, None),
        previous,
        initial=None if previous else prepare_cold_start(context, window),
        drives=tuple(driven) if len(driven) > 1 else next(iter(driven), None),
        drives_until=until if driven or kept else None,
    )
    target = prepare_target(context, window) if context.experiment.global_.recenter else None
    return begin_update(context, step, dict.fromkeys(range(context.experiment.members)), target)


def _regional(
    context: Context,
    cycle: datetime,
    domain: Domain,
    previous: Update | None,
    observations: Ref,
    lineage: Lineage,
    boundaries: Boundaries,
) -> Iterator[Update]:
    experiment, drivers = context.experiment, boundaries.of(domain)
    settings = experiment.regional
    from_initial_state = boundaries.kind != "analyses" and not experiment.inputs.initial_ensemble
    earlier = lineage.previous.observations if lineage.previous else None
    for analysis_time in analysis_times(cycle, settings.interval):
        window = Window(domain, cycle, analysis_time, settings.interval)
        selection = select_observations(context, window, observations, earlier)
        first = window.start == experiment.start and from_initial_state
        initial = prepare_regional_start(context, window) if first else None
        step = Pass(window, selection, previous, initial, may_repeat=may_run_again(settings.running_in_place, 0))
        previous = run_update(context, step, drivers).update
        if analysis_time < cycle:
            discard_working_files(context.store, cycle, previous, step.previous)
        yield previous


def _lacking(
    context: Context, cycle: datetime, observations: Ref, domains: Sequence[Domain], failed: Mapping[Domain, str]
) -> tuple[tuple[LeftOut, ...], list[str]]:
    """Tell of the storms that got no analysis. Returns them, and a warning for each that was not left out by choice."""
    live = live_storms(context, cycle, observations)
    names = dict(zip(live["storm"], live["name"], strict=True))
    lacking = left_out(context, cycle, observations, domains)
    for domain, cause in failed.items():
        assert domain.storm is not None
        cause = f"{cause}. The other storms are not affected, and the next cycle starts its domain afresh"
        lacking.append(LeftOut(storm=domain.storm, name=names.get(domain.storm, ""), cause=cause, chosen=False))
    for storm in lacking:
        (progress.info if storm.chosen else log.warning)("%s: %s", short(cycle), storm.in_words)
    return tuple(lacking), [storm.in_words for storm in lacking if not storm.chosen]
