"""One analysis: forecasts, online QC and the filter, run in place as often as it helps; then the tracker."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from prefect.futures import PrefectFuture, wait

from flows.members import QuorumError, progress, run_members
from flows.variational import is_variational, run_variational
from flows.vortex import initialize_storms
from storage.ensembles import bands
from storage.facts import Facts, SummaryFacts
from storage.products import Ref
from storage.records import Failure, PassRecord, Update
from tasks.analysis import Plan, commit_analysis, plan_analysis
from tasks.forecast import forecast_member, forecast_ref
from tasks.refusals import Refusal, try_band
from tasks.screening import judge_pass, screen_observations
from tasks.summary import Passes, summarize
from tasks.support.context import Context
from tasks.support.facts import ScreeningFacts
from tasks.support.models import band_rows, model_of
from tasks.support.plans import Pass
from tasks.tracking import track_storms
from tcda_core.cycling.windows import may_run_again
from tcda_core.errors import AnalysisError

log = logging.getLogger(__name__)

_PASS_BEFORE = "the analysis of the pass before was kept. The cycle finished, and nothing needs doing."

Drivers = Mapping[int, Ref | None]  # the members to run, each with the product that holds its boundaries


@dataclass(frozen=True)
class Finished:
    update: Update
    forecasts: dict[int, Ref]  # of the first pass; a global one holds the member's regional boundaries


class _Done(Facts):
    """`Finished` as it is stored until the cycle is closed."""

    update: Update
    forecasts: list[tuple[int, str, str]]  # the member, and its product's name and key


def run_update(context: Context, step: Pass, drivers: Drivers, target: Ref | None = None) -> Finished:
    """Analyse one window, unless an earlier run of this unfinished cycle already has."""
    forecasts, finish = begin_update(context, step, drivers, target)
    return Finished(finish(), forecasts)


def begin_update(
    context: Context, step: Pass, drivers: Drivers, target: Ref | None = None
) -> tuple[dict[int, Ref], Callable[[], Update]]:
    """`run_update` as far as the first pass's forecasts. Returns them, and a function that does the rest."""
    done = context.ref(step.window.work("done"), *step.inputs, dict(drivers), target)
    if context.store.holds(done):
        facts = context.store.open(done).facts_as(_Done)
        return {member: Ref(name, key) for member, name, key in facts.forecasts}, lambda: facts.update
    # 4D-Var needs the earlier ensemble that a pass in place would start from. Its outer loops replace those passes.
    first = replace(step, may_repeat=True) if is_variational(context, step) else step
    forecasts, failures = _forecast(context, first, drivers)
    if len(forecasts) < context.experiment.quorum:
        raise _too_few(context, step, len(forecasts), failures)

    def finish() -> Update:
        update = _update(context, step, drivers, target, forecasts, failures)
        made = [(member, ref.name, ref.key) for member, ref in forecasts.items()]
        context.store.save(done, {}, _Done(update=update, forecasts=made))
        return update

    return forecasts, finish


def _update(
    context: Context,
    step: Pass,
    drivers: Drivers,
    target: Ref | None,
    forecasts: Mapping[int, Ref],
    failures: list[Failure],
) -> Update:
    window, quorum = step.window, context.experiment.quorum
    variational = is_variational(context, step)
    step = replace(step, may_repeat=False) if variational else step
    first, refusal = _first_analysis(context, step, forecasts, target)
    final, warnings = first, [refusal] if refusal else []
    if variational:
        final, fallbacks = run_variational(context, first, drivers)
        warnings += fallbacks
    passes: list[PassRecord] = []
    while final.step.may_repeat:
        again = _next_pass(context, final)
        repeated, lost = _forecast(context, again, {member: drivers[member] for member in final.members})
        failures += lost
        if len(repeated) < quorum:
            warnings.append(f"{again.label}: Only {len(repeated)} members finished, so {_PASS_BEFORE}")
            passes.append(PassRecord(number=again.number, improvement=None, kept=False))
            break
        screening = screen_observations(context, again, repeated)
        passes.append(judge_pass(context, again, final.screening, screening))
        if not passes[-1].kept:
            break
        try:
            final = _analyse(context, again, repeated, screening, target)
        except AnalysisError as error:
            warnings.append(f"{again.label}: {error.summary}, so {_PASS_BEFORE}")
            passes[-1] = passes[-1].model_copy(update={"kept": False})
            break
    for warning in warnings:
        log.warning(warning)
    final = initialize_storms(context, final)
    progress.debug("%s: tracker", step.label)
    summary = summarize(context, Passes(first, final), track_storms(context, first, final))
    return Update(
        system=window.system,
        time=window.time,
        center=window.domain.center,
        members=final.members,
        ensemble=final.drafts[0].ref,
        summary=summary,
        refused=refusal is not None,
        passes=tuple(passes),
        failures=tuple(failures),
        warnings=(*warnings, *context.store.open(summary).facts_as(SummaryFacts).warnings),
        storm=window.domain.storm,
        home=window.domain.home,
    )


def _forecast(context: Context, step: Pass, drivers: Drivers) -> tuple[dict[int, Ref], list[Failure]]:
    refs = {member: forecast_ref(context, step, member, driver) for member, driver in drivers.items()}
    cached = forecast_member.with_options(retries=context.experiment.execution.retries)
    fresh = cached.with_options(refresh_cache=True)  # Prefect's cache would outlive a product that was deleted

    def submit(member: int) -> PrefectFuture[str]:
        return (cached if context.store.holds(refs[member]) else fresh).submit(context, step, member, drivers[member])

    finished, lost = run_members(f"{step.label} forecasts", drivers, submit)
    system, storm, time = step.window.system, step.window.domain.storm, step.window.time
    return {member: refs[member] for member in finished}, [
        Failure(system=system, storm=storm, member=member, time=time, pass_number=step.number, cause=cause)
        for member, cause in lost.items()
    ]


def _first_analysis(
    context: Context, step: Pass, forecasts: Mapping[int, Ref], target: Ref | None
) -> tuple[Plan, str | None]:
    """A report far beyond the members, of a typhoon that the grid cannot hold, can make an analysis absurd.

    That must not end a season, so a refused analysis is made once more with its innovations clipped. Returns the
    analysis, and why the first try was refused if it was.
    """
    try:
        return _analyse(context, step, forecasts, screen_observations(context, step, forecasts), target), None
    except AnalysisError as error:
        refusal = (
            f"{step.label}: {error.summary}, so it was redone with the observations' pull limited. The cycle finished. "
            "If this happens often, check the storm's reports or use a finer grid."
        )
    return _analyse(context, step, forecasts, screen_observations(context, step, forecasts, True), target), refusal


def _analyse(context: Context, step: Pass, forecasts: Mapping[int, Ref], screening: Ref, target: Ref | None) -> Plan:
    progress.debug("%s: analysis", step.label)
    used = context.store.open(screening).facts_as(ScreeningFacts).used
    if not may_run_again(context.experiment.regional.running_in_place, step.number, used):
        step = replace(step, may_repeat=False)
    plan = plan_analysis(context, step, forecasts, screening, target)
    if not all(context.store.holds(draft.ref) for draft in plan.drafts):
        model = model_of(context, step.window.domain)
        futures = [
            try_band.submit(context, plan, rows) for rows in bands(len(model.grid.lat), band_rows(context, model))
        ]
        wait(futures)  # for all, so that none is still writing when a refused analysis is made again
        written = []
        for future in futures:
            if isinstance(outcome := future.result(), Refusal):
                raise outcome.error()
            written.append(outcome)
        commit_analysis(context, plan, written)
    return plan


def _next_pass(context: Context, plan: Plan) -> Pass:
    number = plan.step.number + 1
    may_repeat = may_run_again(context.experiment.regional.running_in_place, number)
    return replace(
        plan.step, number=number, smoothed=plan.drafts[1].ref, smoothed_members=plan.members, may_repeat=may_repeat
    )


def _too_few(context: Context, step: Pass, left: int, failures: list[Failure]) -> QuorumError:
    experiment = context.experiment
    causes = "".join(f"  member {failure.member}: {failure.cause}\n" for failure in failures[:5])
    count = f"{left} of {experiment.members} members are left, and the quorum is {experiment.quorum}"
    advice = "Mend the cause or lower execution.quorum; the same command then goes on from here."
    error = QuorumError(f"{step.label}: {count}.\n{causes}{advice}")
    error.cause = count + "".join(f" (member {failure.member}: {failure.cause})" for failure in failures[:1])
    return error
