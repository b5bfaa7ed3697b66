"""What a backfill has left to do, what it lacks, and roughly what it will cost. Nothing here changes a store."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from flows.backfill import end_of
from flows.memory import cell_count, core_count, memory_needed, nest_cells
from flows.preflight import check_initial_time, check_storms_and_driver
from flows.survey import Totals, survey
from storage.errors import StoreError
from storage.inputs.tracks import read_all_tracks
from storage.records import finished_cycles
from tasks.support.context import Context
from tcda_core.config.experiment import Experiment
from tcda_core.config.models.regional_model import NEST_RATIO
from tcda_core.config.systems import System
from tcda_core.config.times import CYCLE
from tcda_core.cycling.placement import followed, ids_of
from tcda_core.errors import InputError
from tcda_core.geometry.sphere import offset
from tcda_core.models.nesting import MARGIN_POINTS
from tcda_core.tracking.reports import reports

# Fitted to runs on one core of an AMD EPYC; docs/backfill.md says how far to trust them. A cell is one point of
# one level. Models step more often on a finer grid, so their cost is per cell, hour, and 1/km of spacing.
MODEL_SECONDS: dict[System, float] = {"global": 3.5e-5, "regional": 1.8e-5}
MEMBER_SECONDS = 5e-7  # per cell, member and pass: the filter, the operators and the store
TASK_SECONDS = 0.09  # per member and pass
CYCLE_SECONDS = 2.0  # that no core can share: reading the inputs, and the summaries
SUMMARY_BYTES, MEMBER_BYTES, FIELD_BYTES = 65, 14, 20  # per cell; the member's increment is mostly zero
INCREMENT_BYTES = 10  # more for each member's cell, where there are observations everywhere
OBSERVATION_BYTES = 40e6  # a cycle of global PREPBUFR, with its feedback
# What lossy packing leaves of those, as benchmarks/packing.py and docs/store.md give it.
LOSSY_SUMMARIES, LOSSY_FIELDS, LOSSY_MEMBERS, LOSSY_OBSERVATIONS = 0.17, 0.19, 0.32, 0.26
PATIENCE_SECONDS = 30.0  # with a server that is down, while a user waits for the answer


@dataclass(frozen=True)
class BackfillPlan:
    cycles: list[datetime]  # those left
    regional: int  # how many of them run the regional ensemble
    faults: list[str]
    measured_seconds: list[float]  # of the finished cycles, after the first
    inputs: list[Totals] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)  # the faults that are in no file's existence or size
    domains: int | None = None  # summed over the cycles, where one may run several


@dataclass(frozen=True)
class Estimate:
    seconds: float
    cores: int
    basis: str
    memory_bytes: float
    storage_bytes: float


def plan(context: Context) -> BackfillPlan:
    experiment = context.experiment
    finished = {cycle.time: cycle.seconds for cycle in finished_cycles(context.store)}
    cycles = [time for time in experiment.cycles(end_of(experiment)) if time not in finished]
    inputs = survey(context, cycles, patience_seconds=PATIENCE_SECONDS)
    broken = {totals.setting for totals in inputs if totals.errors or totals.faults(fatal=True)}
    brief = experiment.inputs.model_copy(update={"retry_minutes": PATIENCE_SECONDS / 60})
    reading = Context(experiment.model_copy(update={"inputs": brief}), context.folder, context.url)
    reading.began, refusals = context.began, []
    for check in (_check_state, _check_drivers) if cycles else ():
        try:
            check(reading, cycles, broken)
        except (InputError, StoreError) as error:
            refusals.append(str(error))
    faults = [fault for fatal in (True, False) for totals in inputs for fault in totals.faults(fatal)] + refusals
    domains = _regional_domains(reading, cycles, "best_track" not in broken)
    measured = list(finished.values())[1:]
    return BackfillPlan(cycles, sum(map(bool, domains)), faults, measured, inputs, refusals, sum(domains))


def _check_state(context: Context, cycles: Sequence[datetime], broken: set[str]) -> None:
    if context.experiment.start + CYCLE in cycles and "initial_state" not in broken:
        check_initial_time(context)


def _check_drivers(context: Context, cycles: Sequence[datetime], broken: set[str]) -> None:
    if not broken & {"vitals", "best_track", "forecasts"}:
        check_storms_and_driver(context, cycles[0])
    if (global_run := context.global_run) is not None:
        global_run.check(cycles)


def estimate(experiment: Experiment, plans: Sequence[BackfillPlan]) -> Estimate:
    forecast, members = experiment.forecast, experiment.members
    together = min(experiment.backfill.side_by_side, len(plans))
    cores = experiment.execution.workers * together if experiment.execution.workers else core_count()
    total = sum(len(work.cycles) for work in plans)
    due = sum(forecast.is_due(time) for work in plans for time in work.cycles) / max(total, 1)
    fields = forecast.length_hours // forecast.field_hours if forecast.field_hours else 0
    every = experiment.retention.ensemble_every_hours
    kept = min(total, len(plans) * (experiment.retention.recent_ensembles + 1) + (total * 6 / every if every else 0))
    lossy, observed = experiment.retention.lossy, bool(experiment.inputs.observations)
    summary = SUMMARY_BYTES * (LOSSY_SUMMARIES if lossy else 1.0)
    forecast_fields = due * fields * FIELD_BYTES * (LOSSY_FIELDS if lossy else 1.0)
    member = (MEMBER_BYTES + INCREMENT_BYTES * observed) * (LOSSY_MEMBERS if experiment.lossy_ensembles else 1.0)
    moments = 2 * (MEMBER_BYTES + INCREMENT_BYTES)  # of an ensemble and of its background, never rounded
    seconds, storage = 0.0, total * observed * OBSERVATION_BYTES * (LOSSY_OBSERVATIONS if lossy else 1.0)
    for system in experiment.systems:
        count = total if system == "global" else sum(work.domains or work.regional for work in plans)
        cells = cell_count(experiment, system) + nest_cells(experiment, system)
        updates = 1 if system == "global" else CYCLE // experiment.regional.interval
        seconds += count * _cycle_seconds(experiment, system, due)
        storage += cells * count * (updates * summary + forecast_fields)
        storage += cells * min(kept, count) * (members * member + moments)
    storage += total * _boundary_bytes(experiment, due)
    seconds, basis = seconds / min(cores, together * members) + total * CYCLE_SECONDS / together, "from the grid sizes"
    if measured := [value for work in plans for value in work.measured_seconds]:
        seconds, basis = (
            statistics.fmean(measured) * total / together,
            f"at the pace of {len(measured)} finished cycles",
        )
    return Estimate(seconds, cores, basis, memory_needed(experiment, together), storage)


def _boundary_bytes(experiment: Experiment, forecasts: float) -> float:
    """What `global.keep_boundaries` adds to one cycle, from which this share of long forecasts start."""
    if experiment.global_.keep_boundaries is None:
        return 0.0
    south, north, west, east = experiment.global_.keep_boundaries
    margin = (2 * MARGIN_POINTS + 2) * 120 / experiment.global_.truncation
    share = min((north - south + margin) / 180, 1) * min(((east - west) % 360 + margin) / 360, 1)
    views = 4 * experiment.members + forecasts * (experiment.forecast.length_hours / 3 + 1)  # one every 3 hours
    return share * cell_count(experiment, "global") * views * FIELD_BYTES


def _cycle_seconds(experiment: Experiment, system: System, forecasts: float) -> float:
    """CPU time of one system in one cycle, from which this share of long forecasts start."""
    regional, members, cells = experiment.regional, experiment.members, cell_count(experiment, system)
    spacing_km = regional.spacing_km if system == "regional" else 40_000 / (3 * experiment.global_.truncation)
    again = regional.running_in_place
    extra = again.iterations if system == "regional" and again.mode != "off" else 0
    updates = CYCLE // regional.interval if system == "regional" else 1
    long_hours = forecasts * experiment.forecast.length_hours * (1 + experiment.forecast.member_count(members))
    hours = members * (9 + 6 * extra) + long_hours  # a member's forecast runs to the end of the window
    passes = members * updates * (1 + extra)
    nest = nest_cells(experiment, system)
    stepping = hours * (cells + NEST_RATIO * nest) / spacing_km * MODEL_SECONDS[system]
    return stepping + passes * ((cells + nest) * MEMBER_SECONDS + TASK_SECONDS)


def _regional_domains(context: Context, cycles: Sequence[datetime], tracks_known: bool) -> list[int]:
    """How many domains each cycle runs. Where the tracks cannot be read yet, each is taken to run one."""
    settings = context.experiment.regional
    guess = [int(settings.enabled)] * len(cycles)
    if not (settings.enabled and (settings.storms_only or settings.domain_for_each_storm) and cycles and tracks_known):
        return guess
    try:
        fixes = reports(read_all_tracks(context.gather("best_track", cycles[-1])[0]))
    except (InputError, StoreError):
        return guess
    if fixes.empty:
        return guess
    ids = ids_of(settings.followed_names, fixes)
    if not settings.follow:
        east, north = offset(*settings.center, fixes["lat"].to_numpy(), fixes["lon"].to_numpy())
        half_width, half_height = (500 * settings.spacing_km * points for points in settings.shape)
        fixes = fixes[(np.abs(east) < half_width) & (np.abs(north) < half_height)]
    lead = timedelta(hours=settings.lead_in_hours * settings.storms_only)
    return [len(followed(fixes[fixes["time"].between(time - CYCLE, time + lead)], settings, ids)) for time in cycles]
