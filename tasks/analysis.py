"""The analysis of one pass: a task for each band of rows, and one that commits them together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage.arrays import encode_dataset, read_dataset
from storage.ensembles import MOMENTS, encode_band, encode_frame, encode_members, read_band
from storage.products import Manifest, Ref, attempt_folder, commit, put
from tasks.screening import read_space
from tasks.support.context import Context
from tasks.support.facts import EnsembleFacts, ScreeningFacts
from tasks.support.memo import Memo
from tasks.support.models import band_rows, model_of
from tasks.support.plans import Pass
from tcda_core.filters.analysis import Analysis, BandResult
from tcda_core.filters.guard import check_analysis, check_increment
from tcda_core.filters.inputs import Field, Mesh
from tcda_core.geometry.grids import Bilinear, Grid, RectilinearGrid
from tcda_core.models.nesting import edge_taper
from tcda_core.models.protocol import Model, Stagger
from tcda_core.models.regional.model import RegionalModel
from tcda_core.models.regional.state import NEST

HUMIDITIES = ("q", "QVAPOR")
FIXED_ROWS = 3  # at the regional edge, which the driver sets


@dataclass(frozen=True)
class Draft:
    """An ensemble that the bands are writing."""

    ref: Ref
    folder: str
    source: str  # the group of the members' forecasts that it updates


@dataclass(frozen=True, slots=True)
class Plan:
    step: Pass
    members: tuple[int, ...]
    forecasts: tuple[Ref, ...]
    screening: Ref
    target: Ref | None  # the state to re-centre on
    drafts: tuple[Draft, ...]  # the analysis, then the smoothed earlier ensemble if another pass may follow


@dataclass(frozen=True, eq=False)
class _Shared:
    """What all the bands of an analysis use."""

    analysis: Analysis
    variables: Mapping[str, Stagger]  # a nest's lie where the members' nests have been brought
    finest: Grid


_ANALYSES: Memo[_Shared] = Memo(2)


def plan_analysis(
    context: Context, step: Pass, forecasts: Mapping[int, Ref], screening: Ref, target: Ref | None
) -> Plan:
    names = {"background": step.window.result(f"ensemble-{step.number}")}
    if step.may_repeat:
        names["early"] = step.window.work(f"smoothed-{step.number}")
    drafts = [Draft(context.ref(name, screening, target), attempt_folder(name), group) for group, name in names.items()]
    return Plan(step, tuple(forecasts), tuple(forecasts.values()), screening, target, tuple(drafts))


@task(
    cache_policy=NO_CACHE,
    task_run_name="{plan.step.label} analysis from row {rows.start}",
)
def analyse_band(context: Context, plan: Plan, rows: slice) -> list[Manifest]:
    """Update one band of every member, at both times with the same weights, and write its chunks."""
    store, model = context.store, model_of(context, plan.step.window.domain)
    products, size = [store.open(forecast) for forecast in plan.forecasts], band_rows(context, model)
    ensembles = [read_band(products, f"{draft.source}.zarr", rows) for draft in plan.drafts]
    priors = [{name: ensemble[name].copy() for name in model.variables} for ensemble in ensembles]
    shared = _shared(context, plan, model)
    fields = [Field(ensemble[name], at, rows.start) for ensemble in ensembles for name, at in shared.variables.items()]
    result = shared.analysis.update(fields, rows)
    if plan.target is not None:
        target = read_dataset(store.open(plan.target), "state.zarr", rows=rows)
        for name in model.variables:
            ensembles[0][name] += target[name].values - ensembles[0][name].mean(axis=0)
    wary = store.open(plan.screening).facts_as(ScreeningFacts).wary
    manifests = []
    for draft, ensemble, prior in zip(plan.drafts, ensembles, priors, strict=True):
        updated = {name: ensemble[name] for name in model.variables}
        for name, values in updated.items():
            kind, grid = name.removeprefix(NEST), shared.finest if name.startswith(NEST) else model.grid
            check_analysis(kind, values, grid, rows.start)
            if wary:
                check_increment(kind, values, prior[name], grid, rows.start)
            if kind in HUMIDITIES:
                np.maximum(values, 0.0, out=values)
        manifest: Manifest = {}
        if draft.source == "background":
            for group, moment in zip(MOMENTS, (*_moments(updated), *_moments(prior)), strict=True):
                manifest |= put(store.files, draft.folder, encode_band(group, moment, rows, size, members=False))
            manifest |= put(store.files, draft.folder, _encode_result(result, rows))
        for chunks in encode_members(ensemble, prior, rows, size, _is_rounded(context, draft)):
            manifest |= put(store.files, draft.folder, chunks)
        manifests.append(manifest)
    return manifests


@task(cache_policy=NO_CACHE, task_run_name="{plan.step.label} commit analysis")
def commit_analysis(context: Context, plan: Plan, bands: Sequence[Sequence[Manifest]]) -> list[Ref]:
    store, model = context.store, model_of(context, plan.step.window.domain)
    size = band_rows(context, model)
    for index, draft in enumerate(plan.drafts):
        state = read_dataset(store.open(plan.forecasts[0]), f"{draft.source}.zarr")
        frame = encode_frame("members", state, size, plan.members, tight=_is_rounded(context, draft))
        frame |= encode_frame("increments", state, size, plan.members, model.variables, _is_rounded(context, draft))
        for group in MOMENTS if draft.source == "background" else ():
            frame |= encode_frame(group, state, size, None, model.variables)
        manifest = put(store.files, draft.folder, frame)
        for band in bands:
            manifest |= band[index]
        commit(store.files, draft.ref, draft.folder, manifest, EnsembleFacts(members=plan.members))
    return [draft.ref for draft in plan.drafts]


def _is_rounded(context: Context, draft: Draft) -> bool:
    return context.experiment.lossy_ensembles and draft.source == "background"


def _shared(context: Context, plan: Plan, model: Model) -> _Shared:
    """Apart from the task, whose globals are copied to a Dask worker with it: each worker has its own memo."""

    def build() -> _Shared:
        if not (isinstance(model, RegionalModel) and model.settings.nest_shape):
            return _Shared(_build(context, plan, model), model.variables, model.grid)
        state = read_dataset(context.store.open(plan.forecasts[0]), "background.zarr")
        return _Shared(_build(context, plan, model), model.variables_of(state), model.view(state).grids[-1].grid)

    return _ANALYSES.get((context.began, plan.screening), build)


def _build(context: Context, plan: Plan, model: Model) -> Analysis:
    step, screening = plan.step, context.store.open(plan.screening)
    regional, is_regional = context.experiment.regional, step.window.system == "regional"
    return Analysis(
        Mesh(model.grid, read_dataset(screening, "mesh.zarr")["log_pressure"].values),
        read_space(screening, "used")[0],
        context.experiment.system(step.window.system).filter,
        inflation_field=_inflation_field(context, step, model.grid),
        edge_taper=edge_taper(model.grid.lat.shape, FIXED_ROWS, regional.sponge_points) if is_regional else None,
        later_pass_inflation=regional.running_in_place.inflation if step.number else None,
        passive=read_space(screening, "passive")[0],
    )


def _inflation_field(context: Context, step: Pass, grid: Grid) -> np.ndarray | None:
    """The adaptive factor that the last analysis left, moved with the domain. New ground starts from its mean."""
    if step.previous is None or not context.experiment.system(step.window.system).filter.inflation.adaptive.enabled:
        return None
    summary = context.store.open(step.previous.summary)
    if "inflation.zarr/zarr.json" not in summary.manifest:
        return None
    field = read_dataset(summary, "inflation.zarr")
    values = field["inflation"].values
    if step.previous.center == step.window.domain.center:
        return values
    moved = Bilinear(RectilinearGrid(field["lat"].values[:, 0], field["lon"].values[0]), grid.lat, grid.lon)(values)
    return np.where(np.isnan(moved), values.mean(axis=(1, 2), keepdims=True), moved)


def _moments(fields: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Mean and spread. Both are taken about the first member, which keeps float32 sums exact enough."""
    means, spreads = {}, {}
    for name, values in fields.items():
        total, squares = np.zeros_like(values[0]), np.zeros_like(values[0])
        for member in values[1:]:
            deviation = member - values[0]
            total += deviation
            squares += deviation * deviation
        means[name] = values[0] + total / len(values)
        spreads[name] = np.sqrt(np.maximum(squares - total * total / len(values), 0.0) / (len(values) - 1))
    return means, spreads


def _encode_result(result: BandResult, rows: slice) -> dict[str, bytes]:
    """The band's part of the analysis in observation space, and of the adaptive inflation."""
    parts = {
        "used_index": ("used", result.indices),
        "used_equivalents": (("used", "k"), result.analysis_equivalents),
        "passive_index": ("passive", result.passive_indices),
        "passive_equivalents": (("passive", "k"), result.passive_equivalents),
    }
    if result.inflation_field is not None:
        parts["inflation"] = (("level", "y", "x"), result.inflation_field)
    return encode_dataset(f"observed-{rows.start:04d}.zarr", xr.Dataset(parts))
