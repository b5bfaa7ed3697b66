"""One 4D-Var minimization: a member's with perturbed observations, or the ensemble mean's."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage.arrays import encode_dataset, read_dataset
from storage.facts import Facts, SummaryFacts
from storage.products import Ref, table_bytes
from tasks.analysis import Plan
from tasks.inputs.drivers import read_driver
from tasks.screening import read_space
from tasks.support.attempts import attempt, deadline, may_pass
from tasks.support.context import Context
from tasks.support.facts import SelectionFacts
from tasks.support.memo import Memo
from tasks.support.models import band_rows, model_of
from tasks.support.plans import MEAN
from tcda_core.atmosphere.view import VIEW_FIELDS, Atmosphere
from tcda_core.errors import AnalysisError
from tcda_core.geometry.grids import Bilinear
from tcda_core.models.protocol import Run
from tcda_core.models.regional.model import RegionalModel
from tcda_core.models.regional.state import VARIABLES
from tcda_core.observations.observer import Observer, Prepared, prepare
from tcda_core.observations.vortex.frames import StormFrames
from tcda_core.tracking.fixes import fix_table
from tcda_core.tracking.guesses import reported_guesses
from tcda_core.variational.analysis import FullModel, Problem, Solution, analyse
from tcda_core.variational.covariance.hybrid import HybridRoot
from tcda_core.variational.ensemble import perturbed_innovations
from tcda_core.variational.linear.lattice import Lattice
from tcda_core.variational.linear.planes import stack
from tcda_core.variational.spectra import vorticity_spectrum

log = logging.getLogger(__name__)

Drivers = Mapping[int, Ref | None]


class MinimizationFacts(Facts):
    failure: str | None = None  # why there is no increment


@dataclass(frozen=True, eq=False)
class _Shared:
    model: RegionalModel
    problem: Problem
    mean: xr.Dataset  # of the members, at the start of the window
    observations: pd.DataFrame  # the whole selection
    prepared: Prepared
    rows: np.ndarray  # of those that are assimilated, and then of the passive ones


_SHARED: Memo[_Shared] = Memo(1)


def minimization_ref(context: Context, plan: Plan, member: int) -> Ref:
    name = "mean" if member == MEAN else f"{member:03d}"
    return context.ref(plan.step.window.work(f"minimization-{name}"), plan.screening)


@task(
    cache_policy=NO_CACHE,
    task_run_name="{plan.step.label} 4D-Var {member}",
    retry_delay_seconds=[1, 5],
    retry_condition_fn=may_pass,
)
def minimize_member(context: Context, plan: Plan, member: int, drivers: Drivers) -> Ref:
    """Commit the increment at the analysis time and at the observations, or the reason why there is none.

    `plan` is the LETKF's analysis of the same window, and `member` may be `MEAN`.
    """
    ref, label = minimization_ref(context, plan, member), f"{plan.step.label} 4D-Var {member}"
    if context.store.holds(ref):
        return ref
    try:
        contents = attempt(context, lambda factor: _minimize(context, plan, member, drivers, factor), label)
    except AnalysisError as error:
        log.info("%s failed: %s", label, error)
        return context.store.save(ref, {}, MinimizationFacts(failure=str(error)))
    return context.store.save(ref, contents, MinimizationFacts())


def _minimize(context: Context, plan: Plan, member: int, drivers: Drivers, step_factor: float) -> dict[str, bytes]:
    store, window = context.store, plan.step.window
    shared = _SHARED.get((context.began, plan.screening), lambda: _share(context, plan))
    space, times = shared.problem.space, shared.problem.times
    if member == MEAN:
        start, innovations = shared.mean, space.innovations.astype(float)
    else:
        position = plan.members.index(member)
        start = read_dataset(store.open(plan.forecasts[position]), "early.zarr")
        innovations = perturbed_innovations(space, position, context.rng(window.time, MEAN, "perturbed observations"))
    boundaries = [drivers[each] for each in (plan.members if member == MEAN else [member])]
    driver = _mean_driver(context, [ref for ref in boundaries if ref is not None], times[0], times[-1])
    run = Run(None, driver, step_factor=step_factor, deadline=deadline(context), member=member)
    solution = analyse(shared.problem, start, innovations, _full_model(context, plan, shared, run), run.check_deadline)
    return _encode(context, shared, solution, times.index(window.time))


def _full_model(context: Context, plan: Plan, shared: _Shared, run: Run) -> FullModel:
    """Only differences between its runs are used, so any member's earlier centres serve for a storm's motion."""
    experiment, model, step, times = context.experiment, shared.model, plan.step, shared.problem.times
    earlier = context.store.open(step.previous.summary).facts_as(SummaryFacts).centres if step.previous else {}
    centres, frames = next(iter(earlier.values()), None), StormFrames(fix_table(), experiment.tracker)

    def forecast(start: xr.Dataset) -> tuple[list[xr.Dataset], np.ndarray]:
        rng = None if run.member == MEAN else context.rng(step.window.time, run.member, "regional physics")
        states = list(model.advance(model.constrain(start), times, replace(run, rng=rng)))
        vortex = experiment.regional.vortex
        observer = Observer(shared.observations, times, experiment.qc, vortex, centres, shared.prepared, frames)
        for state in states:
            observer.add(model.view(state))
        return states, observer.equivalents[shared.rows]

    return forecast


def _share(context: Context, plan: Plan) -> _Shared:
    store, experiment, window = context.store, context.experiment, plan.step.window
    model, settings = model_of(context, window.domain), experiment.regional.filter
    assert isinstance(model, RegionalModel)
    selection, screening = store.open(plan.step.selection), store.open(plan.screening)
    table, times = selection.table("observations"), selection.facts_as(SelectionFacts).slots
    space, used = read_space(screening, "used")
    states = [read_dataset(store.open(forecast), "early.zarr") for forecast in plan.forecasts]
    means = {name: np.mean([state[name].values for state in states], axis=0, dtype=float) for name in model.variables}
    mean = states[0].assign({name: states[0][name].copy(data=np.float32(field)) for name, field in means.items()})
    lattice = Lattice(model.grid, experiment.levels, settings.variational.coarsening, experiment.regional.sponge_points)
    reduction = model.view(mean).wind_reduction
    assert reduction is not None
    problem = Problem(
        settings.variational,
        HybridRoot(lattice, settings, experiment.cold_start, np.stack([stack(state) for state in states])),
        times,
        table.iloc[used],
        space,
        Bilinear(model.grid, space.lat, space.lon)(model.surface.terrain),
        reduction,
        reported_guesses(selection.table("storms"), window.time, model.grid),
    )
    rows = np.r_[used, read_space(screening, "passive")[1]]
    return _Shared(model, problem, mean, table, prepare(table, model.grid, times), rows)


def _mean_driver(context: Context, refs: Sequence[Ref], first: datetime, last: datetime) -> list[Atmosphere]:
    mean: list[Atmosphere] = []
    for count, ref in enumerate(refs, 1):
        views = read_driver(context.store, ref, first, last)
        mean = [_toward(old, new, 1.0 / count) for old, new in zip(mean, views, strict=True)] if mean else views
    return mean


def _toward(old: Atmosphere, new: Atmosphere, share: float) -> Atmosphere:
    fields = {name: field for name in VIEW_FIELDS if (field := getattr(old, name)) is not None}
    return replace(old, **{name: field + share * (getattr(new, name) - field) for name, field in fields.items()})


def _encode(context: Context, shared: _Shared, solution: Solution, slot: int) -> dict[str, bytes]:
    model, after, before = shared.model, solution.analysis, solution.background
    state = after.states[slot][list(VARIABLES)]
    increment = state.copy(data={name: state[name].values - before.states[slot][name].values for name in VARIABLES})
    spectra = {
        stage: vorticity_spectrum(model.view(after.states[index]), model.view(before.states[index]))
        for stage, index in (("window start", 0), ("analysis time", slot))
    }
    changes = xr.Dataset({"change": ("observation", np.float32(after.equivalents - before.equivalents))})
    return {
        **encode_dataset("increment.zarr", increment, band_rows(context, model)),
        **encode_dataset("observed.zarr", changes),
        "minimization.parquet": table_bytes(solution.history),
        "spectra.parquet": table_bytes(pd.concat(spectra, names=["stage"]).reset_index()),
    }
