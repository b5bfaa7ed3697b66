"""Cycling an experiment up to a time: what `run`, `backfill`, `serve` and `demo` all do."""

import logging
import time as clock
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from flows.beside import Beside
from flows.memory import check_memory, core_count
from flows.prefetch import Prefetcher
from flows.preflight import check_inputs
from flows.runtime.history import sole_run
from flows.runtime.server import prefect_server
from storage import layout
from storage.errors import DamagedError, StoreError
from storage.header import check_settings, claim
from storage.inputs.sources import trim_cache
from storage.records import Cycle
from storage.store import Store
from storage.upkeep.branch import branch
from storage.upkeep.lock import exclusive
from storage.upkeep.resume import cycles_to_run, first_time, last_finished, sound_record, unsettled
from storage.upkeep.retention import apply_retention, forecast_pending, remove_folder, untidy_cycles
from storage.upkeep.seasons import PERIODS
from tasks.support.context import Context
from tcda_core.config.experiment import Experiment
from tcda_core.config.paths import resolve
from tcda_core.config.times import CYCLE, short
from tcda_core.errors import InputError

log = logging.getLogger(__name__)

AfterCycle = Callable[[Cycle, int], None]  # given each computed cycle, and how many are left
AwaitInputs = Callable[[datetime], list[str]]  # returns when a cycle may start, with notes on what has not come


def open_context(experiment: Experiment, file: Path, store: str | None = None) -> Context:
    """`store` is relative to the working folder, and the experiment's own paths to its file."""
    folder = str(file.absolute().parent)
    url = store or resolve(experiment.store or f"{file.stem}.tcda", folder)
    return Context(experiment, folder, Store(url).files.url)


def run_experiment(
    context: Context,
    until: datetime,
    restart_from: datetime | None = None,
    branch_from: tuple[str, datetime] | None = None,
    after_cycle: AfterCycle | None = None,
    await_inputs: AwaitInputs | None = None,
    recent_only: bool = False,
    reread_inputs: bool = False,
) -> int:
    """Bring the store up to `until`, and return how many cycles that took. A finished store starts no server.

    With `recent_only`, old cycles are not searched for damage, so that the cost does not grow with the store.
    With `reread_inputs`, the cycles after `restart_from` read their files again, and not the store's tables.
    """
    if reread_inputs and restart_from is None:
        raise InputError("--reread-inputs needs --restart-from TIME, the last cycle to keep as it is")
    context.began, context.reread = clock.time(), reread_inputs
    store, experiment = context.store, context.experiment
    check_settings(store, experiment)
    header = store.find_header()
    if header is not None and PERIODS in header:
        raise StoreError(f"{store.label} is a season of independent periods; go on with it by `tcda backfill`")
    if header is None:
        check_memory(experiment)
    if checked := header is None and branch_from is None and await_inputs is None:
        check_inputs(context, experiment.cycles(until))  # before anything is written
    with exclusive(store.files):
        if branch_from is not None:
            branch(Store(branch_from[0]), branch_from[1], store, experiment, context.folder)
        context.fingerprint = claim(store, experiment, context.folder)["fingerprint"]
        origin = first_time(store, experiment)
        times = [time for time in experiment.cycles(until) if time > origin]
        try:
            return _resume(context, times, restart_from, after_cycle, await_inputs, recent_only, checked)
        except DamagedError as error:
            if "--restart-from" in str(error):
                raise
            log.warning("%s; what it was made from is run again", error)
            for time in store.times():
                remove_folder(store, layout.work_folder(time))
            return _resume(context, times, None, after_cycle, await_inputs, False)


def _resume(
    context: Context,
    times: Sequence[datetime],
    restart_from: datetime | None,
    after_cycle: AfterCycle | None,
    await_inputs: AwaitInputs | None,
    recent_only: bool,
    checked: bool = False,
) -> int:
    store, experiment = context.store, context.experiment
    looked_at = unsettled(store, experiment, times) if recent_only else times
    todo = cycles_to_run(store, experiment, looked_at, restart_from)
    first = min([*todo, *looked_at[:1]], default=datetime.max)
    records = {time: sound_record(store, time) for time in times if time >= first}
    untidy = untidy_cycles(store, records if recent_only else None)
    computed = 0
    if todo or any(record and forecast_pending(store, record) for record in records.values()):
        check_memory(experiment)
        if await_inputs is None and not checked:
            check_inputs(context, [time for time in sorted(todo) if records[time] is None])
        from flows.runtime.warming import compiling_beside

        here = experiment.execution.dask is None  # whether the kernels run in this process
        with (
            compiling_beside(here and (experiment.execution.workers or core_count()) > 1),
            prefect_server(meanwhile=partial(_get_ready, here)) as dashboard,
            sole_run(store),
        ):
            from tasks.reports.dashboard import summary_of_run

            with summary_of_run(context, dashboard):
                computed = _cycle(context, records, todo, untidy, after_cycle, await_inputs)
    if latest := last_finished(store):
        apply_retention(store, experiment, untidy, latest)
    return computed


def _get_ready(with_kernels: bool) -> None:
    """What takes seconds and needs no server."""
    import flows.cycle  # noqa: F401
    from flows.runtime.warming import compiled, rehearse

    if with_kernels and compiled():
        rehearse()


def _cycle(
    context: Context,
    records: dict[datetime, Cycle | None],
    todo: set[datetime],
    untidy: set[datetime],
    after_cycle: AfterCycle | None,
    await_inputs: AwaitInputs | None,
) -> int:
    """`untidy` is kept up to date: the cycles that retention must look at again."""
    from flows.cycle import Lineage, cycle_flow
    from flows.forecasts import ForecastQueue
    from flows.runtime.workers import start_workers
    from tasks.support.result_cache import trim_results

    store, experiment = context.store, context.experiment
    previous, computed = sound_record(store, min(records) - CYCLE), 0

    def tidy(latest: datetime) -> None:
        due = {latest, *(other for other in untidy if other < latest)}
        again = apply_retention(store, experiment, due, latest)
        untidy.difference_update(due - again)
        untidy.update(again)

    with (
        start_workers(context) as workers,
        ForecastQueue(context, workers) as forecasts,
        Prefetcher(context) as ahead,
        Beside(context) as tidying,  # a disk can take seconds to remove an ensemble
    ):
        for time, old in records.items():
            record = old
            if record is None or time in todo or record.parent != (previous.key if previous else None):
                notes = await_inputs(time) if await_inputs and old is None else []
                if await_inputs is None and time + CYCLE in todo and (context.reread or not records[time + CYCLE]):
                    ahead.fetch(time + CYCLE)
                lineage = Lineage(previous, None if context.reread and time in todo else old, notes)
                record = workers.run(cycle_flow, short(time), context, time, lineage)
                tidying.wait()
                tidying.do(partial(tidy, time))
                trim_cache()
                trim_results()
                computed += 1
                if after_cycle is not None:
                    after_cycle(record, sum(other > time for other in todo))
            if forecast_pending(store, record) and all(store.find(ref.name) for ref in record.restarts):
                forecasts.add(time)
            previous = record
    return computed
