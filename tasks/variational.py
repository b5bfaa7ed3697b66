"""The ensemble that 4D-Var leaves: the LETKF's product, with the minimizations' results in place of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage.arrays import encode_dataset, read_dataset
from storage.ensembles import bands, encode_band, encode_members, read_band
from storage.products import Product, Ref, commit, put, table_bytes
from tasks.analysis import Draft, Plan
from tasks.screening import read_space
from tasks.support.context import Context
from tasks.support.models import band_rows, model_of
from tasks.support.plans import MEAN
from tcda_core.config.analysis.filter import InflationSettings
from tcda_core.models.regional.state import VARIABLES
from tcda_core.variational.ensemble import relax

TABLES = ("minimization", "spectra")  # which go on into the summary


@task(cache_policy=NO_CACHE, task_run_name="{letkf.step.label} commit 4D-Var")
def commit_variational(context: Context, letkf: Plan, solved: Mapping[int, Ref], draft: Draft) -> Ref:
    """`solved` has the mean's minimization, or those of the members for which one succeeded."""
    store, model = context.store, model_of(context, letkf.step.window.domain)
    source, size = store.open(letkf.drafts[0].ref), band_rows(context, model)
    solutions = {member: store.open(ref) for member, ref in solved.items()}
    forecasts, inflation = [store.open(ref) for ref in letkf.forecasts], context.experiment.regional.filter.inflation
    manifest = put(store.files, draft.folder, _tables(solutions) | _equivalents(context, letkf, source, solutions))
    for rows in bands(len(model.grid.lat), size):
        prior = read_band(forecasts, "background.zarr", rows)
        filtered = [read_dataset(source, "members.zarr", position, rows) for position in range(len(forecasts))]
        increments = read_band(list(solutions.values()), "increment.zarr", rows)
        members = {}
        for name in VARIABLES:
            fallback = np.stack([state[name].values for state in filtered])
            changes = dict(zip(solutions, increments[name], strict=True))
            members[name] = _combine(letkf, prior[name], fallback, changes, inflation)
        np.maximum(members["q"], 0.0, out=members["q"])
        moments: dict[str, dict[str, Any]] = {
            "mean": {name: np.float32(values.mean(axis=0, dtype=float)) for name, values in members.items()},
            "spread": {name: np.float32(values.std(axis=0, ddof=1, dtype=float)) for name, values in members.items()},
        }
        for group, fields in moments.items():
            manifest |= put(store.files, draft.folder, encode_band(group, fields, rows, size, members=False))
        priors = {name: prior[name] for name in members}
        for chunks in encode_members(members, priors, rows, size, context.experiment.lossy_ensembles):
            manifest |= put(store.files, draft.folder, chunks)
    for contents in source.batches([path for path in source.manifest if path not in manifest]):
        manifest |= put(store.files, draft.folder, contents)
    return commit(store.files, draft.ref, draft.folder, manifest, source.facts)


def _combine(
    letkf: Plan,
    prior: np.ndarray,
    fallback: np.ndarray,
    changes: Mapping[int, np.ndarray],
    inflation: InflationSettings,
) -> np.ndarray:
    """The analysis members [K, ...], from the backgrounds, the LETKF's members and the minimizations' increments."""
    if MEAN in changes:
        return fallback + ((prior - fallback).mean(axis=0) + changes[MEAN])
    solved = [letkf.members.index(member) for member in changes]
    members = fallback.copy()  # which are relaxed already
    members[solved] = relax(prior[solved] + np.stack(list(changes.values())), prior[solved], inflation)
    return members


def _equivalents(context: Context, letkf: Plan, source: Product, solutions: Mapping[int, Product]) -> dict[str, bytes]:
    """The analysis in observation space. The LETKF's stands where a run of the full model had no equivalent."""
    screening, inflation = context.store.open(letkf.screening), context.experiment.regional.filter.inflation
    used, passive = (read_space(screening, kind)[0].perturbations for kind in ("used", "passive"))
    priors, contents = np.concatenate([used, passive]), dict[str, bytes]()
    changes = {member: read_dataset(each, "observed.zarr")["change"].values for member, each in solutions.items()}
    for group in {path.partition("/")[0] for path in source.manifest if path.startswith("observed-")}:
        band: xr.Dataset = read_dataset(source, group)
        for kind, first in (("used", 0), ("passive", len(used))):
            rows, old = first + band[f"{kind}_index"].values, band[f"{kind}_equivalents"]
            own = {member: change[rows] for member, change in changes.items()}
            new = _combine(letkf, priors[rows].T, old.values.T, own, inflation).T
            band[old.name] = old.copy(data=np.where(np.isfinite(new).all(axis=1, keepdims=True), new, old.values))
        contents |= encode_dataset(group, band)
    return contents


def _tables(solutions: Mapping[int, Product]) -> dict[str, bytes]:
    joined = {
        name: pd.concat({member: each.table(name) for member, each in solutions.items()}, names=["member"])
        for name in TABLES
    }
    return {f"{name}.parquet": table_bytes(table.reset_index("member")) for name, table in joined.items()}
