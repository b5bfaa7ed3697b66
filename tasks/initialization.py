"""After an analysis: each member's storms are corrected from the reports, and the ensemble is written again."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage.arrays import StoredGroup, encode_dataset, read_dataset
from storage.ensembles import encode_frame, encode_member, read_mean, read_member
from storage.products import Manifest, Product, Ref, commit, put
from tasks.analysis import Draft, Plan
from tasks.storm_targets import initialization, spans
from tasks.support.context import Context
from tasks.support.facts import EnsembleFacts
from tasks.support.memo import Memo
from tasks.support.models import band_rows
from tcda_core.models.regional.state import FORCING
from tcda_core.vortex.initialization import Initialization

_PLANS: Memo[Initialization] = Memo(4)
_COPIED = ("increments.zarr/", "background-spread.zarr/", "observed-", "minimization.parquet", "spectra.parquet")


def planned(context: Context, plan: Plan) -> Initialization:
    """The targets that the backgrounds of this analysis give."""

    def build() -> Initialization:
        products = dict(zip(plan.members, map(context.store.open, plan.forecasts), strict=True))
        fixes = [own.table("fixes").assign(member=k) for k, own in products.items() if "fixes.parquet" in own.manifest]
        return initialization(context, plan.step, plan.step.window.time, pd.concat(fixes) if fixes else None)

    return _PLANS.get((context.began, plan.screening), build)


@task(cache_policy=NO_CACHE, task_run_name="{plan.step.label} storms of member {member}")
def initialize_member(context: Context, plan: Plan, draft: Draft, member: int) -> Manifest:
    """Write one member's chunks of the finished ensemble."""
    how, position = planned(context, plan), plan.members.index(member)
    state, background = read_member(context.store.open(plan.drafts[0].ref), position)
    state = how.after_analysis(state, background, member, spans(context, plan.step, how))
    contents = encode_member(state, position, band_rows(context, how.model), context.experiment.lossy_ensembles)
    return put(context.store.files, draft.folder, contents)


@task(cache_policy=NO_CACHE, task_run_name="{plan.step.label} storms of the mean")
def initialize_mean(context: Context, plan: Plan, draft: Draft) -> Manifest:
    """The mean of the aligned members, corrected as they are. Its background is it less the filter's increment."""
    how, ensemble = planned(context, plan), context.store.open(plan.drafts[0].ref)
    mean, background, names = read_mean(ensemble), read_mean(ensemble, "background-mean"), list(how.model.variables)
    if FORCING in mean:
        stored = StoredGroup(ensemble, "members.zarr")
        mean[FORCING].values[:] = stored.read([FORCING])[FORCING].values.mean(axis=0)
    state = how.after_analysis(mean, background, None, spans(context, plan.step, how))
    kept = state[[*names, FORCING] if FORCING in state else names]
    before = kept.assign({name: kept[name] - (mean[name].values - background[name].values) for name in names})
    rows = band_rows(context, how.model)
    contents = encode_dataset("mean.zarr", kept, rows) | encode_dataset("background-mean.zarr", before, rows)
    return put(context.store.files, draft.folder, contents)


@task(cache_policy=NO_CACHE, task_run_name="{plan.step.label} commit storms")
def commit_initialized(context: Context, plan: Plan, draft: Draft, written: Manifest) -> Ref:
    store, model = context.store, planned(context, plan).model
    analysis, rows = store.open(plan.drafts[0].ref), band_rows(context, model)
    state = read_dataset(analysis, "members.zarr", 0)
    frame = encode_frame("members", state, rows, plan.members, tight=context.experiment.lossy_ensembles)
    manifest = written | put(store.files, draft.folder, frame)
    for contents in analysis.batches([path for path in analysis.manifest if path.startswith(_COPIED)]):
        manifest |= put(store.files, draft.folder, contents)
    so_far = Product(store.files, draft.ref.name, {"key": "", "folder": draft.folder, "facts": {}, "files": manifest})
    spread = _spread(so_far, state[list(model.variables)], len(plan.members))
    manifest |= put(store.files, draft.folder, encode_dataset("spread.zarr", spread, rows))
    return commit(store.files, draft.ref, draft.folder, manifest, EnsembleFacts(members=plan.members))


def _spread(ensemble: Product, like: xr.Dataset, count: int) -> xr.Dataset:
    """A member at a time, and about a state near them all, which keeps float32 sums exact enough."""
    sums: Mapping[str, np.ndarray] = {
        str(name): np.zeros((2, *field.shape), np.float32) for name, field in like.items()
    }
    for position in range(count):
        member = read_dataset(ensemble, "members.zarr", position)
        for name, (total, squares) in sums.items():
            deviation = member[name].values - like[name].values
            total += deviation
            squares += deviation * deviation
    return like.copy(
        data={n: np.sqrt(np.maximum(s[1] - s[0] ** 2 / count, 0.0) / (count - 1)) for n, s in sums.items()}
    )
