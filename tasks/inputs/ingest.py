"""Ingest and offline quality control: from a cycle's files to one frozen table of observations and storm reports."""

import logging
from collections.abc import Iterable, Sequence
from datetime import datetime

from prefect import task
from prefect.cache_policies import NO_CACHE

from storage import layout
from storage.errors import MissingInputError
from storage.facts import ObservationFacts
from storage.inputs.access import Wanted
from storage.inputs.sources import Source, collect
from storage.inputs.tracks import read_tracks, skipped_records
from storage.products import Ref, content_key, table_bytes
from storage.tables import tight_bytes
from tasks.inputs.best_track import best_tracks
from tasks.inputs.fallback import fallback_reports, recent
from tasks.support.context import Context
from tcda_core.config.paths import has_cycle
from tcda_core.config.times import CYCLE, iso
from tcda_core.formats.observations.files import Reading, read_observations
from tcda_core.observations.qc.offline import offline_qc
from tcda_core.observations.table import OK, join_tables, observation_table
from tcda_core.tracking.fixes import join_fixes
from tcda_core.tracking.reports import rejected_reports, reports

log = logging.getLogger(__name__)


@task(
    cache_policy=NO_CACHE,
    task_run_name="{cycle:%Y-%m-%d %H}Z ingest",
)
def ingest(context: Context, cycle: datetime, earlier: Ref | None) -> Ref:
    """Decode the cycle's files into the product `decoded`, which offline quality control then reads."""
    experiment = context.experiment
    notes: list[str] = []
    first = earlier is None
    # Rapid updates in the first cycle reach back into the files of the start.
    reaches_back = first and experiment.regional.enabled and experiment.regional.interval < CYCLE
    tables, storm_reports = [], []
    for source in _files(context, "observations", cycle, reaches_back, notes):
        reading = Reading()
        with context.unless_unreadable(notes.append):
            reading = read_observations(source.path, source.label, experiment.offline_qc)
        notes += _remarks(source, reading.skipped, reading.notes)
        # A file of many days is read in each cycle; what is far from this one is not this one's to keep.
        near = ~((reading.table["time"] - cycle).abs() > 1.5 * CYCLE)
        if len(near) and not near.any():
            times = reading.table["time"]
            notes.append(
                f"{source.label} holds nothing near {iso(cycle)}: it runs {iso(times.min())} to {iso(times.max())}"
            )
        tables.append(reading.table[near])
    carried = []
    if earlier is not None and any(map(has_cycle, context.patterns("vitals"))):
        carried.append(context.store.open(earlier).table("reports"))
    for source in _files(context, "vitals", cycle, first, notes):
        if source.path.stat().st_size or not any(map(has_cycle, context.patterns("vitals"))):  # empty: no storms
            with context.unless_unreadable(notes.append):
                storm_reports.append(read_tracks(source))
    stand_ins = fallback_reports(context, cycle, storm_reports, carried, notes)
    reported = join_fixes(recent(part, cycle) for part in [*carried, *storm_reports, stand_ins])
    vitals = reports(reported)
    notes += rejected_reports(reported, since=cycle - (3 * CYCLE if first else CYCLE / 2))
    contents = {
        "observations.parquet": table_bytes(join_tables(tables)),
        "reports.parquet": table_bytes(vitals),
        "storms.parquet": table_bytes(
            vitals if experiment.inputs.vitals else recent(best_tracks(context, cycle), cycle)
        ),
    }
    for note in notes:
        log.warning(note)
    ref = context.ref(f"{layout.work_folder(cycle)}/decoded", content_key(contents))
    return context.store.save(ref, contents, {"notes": notes, "reaches_back": reaches_back})


@task(
    cache_policy=NO_CACHE,
    task_run_name="{cycle:%Y-%m-%d %H}Z offline QC",
)
def check_offline(context: Context, cycle: datetime, decoded: Ref) -> Ref:
    """Flag what no analysis should use. Every row is kept."""
    store = context.store
    ref = context.ref(layout.observations(cycle), decoded)
    if store.holds(ref):
        return ref
    product = store.open(decoded)
    window = (cycle - (CYCLE if product.facts["reaches_back"] else CYCLE / 2), cycle + CYCLE / 2)
    table = observation_table(product.table("observations"))  # Parquet drops the categories of an empty table
    table = offline_qc(table, context.experiment.offline_qc, window)
    vitals, good = product.table("reports"), table[table["offline_qc"] == OK]
    later = [*good["time"].nlargest(1), *(vitals["time"].nlargest(1) if context.experiment.qc.later_vitals else ())]
    after_analysis = any(time > cycle for time in later)
    facts = ObservationFacts(
        notes=product.facts["notes"], rows=len(table), passed=len(good), after_analysis=after_analysis
    )
    log.info("%d observations, of which %d passed offline QC", len(table), len(good))
    encoded = (tight_bytes if context.experiment.retention.lossy else table_bytes)(table)
    contents = {**product.read(["reports.parquet", "storms.parquet"]), "observations.parquet": encoded}
    return store.save(ref, contents, facts)


def _files(context: Context, setting: str, cycle: datetime, with_previous: bool, notes: list[str]) -> Iterable[Source]:
    found: list[Source] = []
    missing: list[str] = []
    for pattern in context.patterns(setting):
        with context.unless_unreadable(notes.append):
            present, absent = collect([pattern], Wanted(cycle), context.access(setting))
            missing += absent
            try:
                found += collect([pattern], Wanted(cycle - CYCLE), context.access(setting))[0] if with_previous else []
            finally:
                found += present
    inputs = context.experiment.inputs
    if missing and not inputs.allow_missing and not (setting == "vitals" and inputs.fallback_vitals):
        raise MissingInputError(
            f"inputs.{setting}: no such file: {', '.join(missing)}. inputs.allow_missing = true goes on without it"
        )
    notes += [f"{name} is missing; the cycle goes on without it" for name in missing]
    return dict.fromkeys(found)


def _remarks(source: Source, skipped: Sequence[str], notes: Sequence[str]) -> list[str]:
    lost = [skipped_records(source.label, skipped)] if skipped else []
    return [*lost, *notes]
