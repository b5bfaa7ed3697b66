"""What lasts of an analysis: the tracker's fixes, means and spreads, feedback and health."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import xarray as xr
from prefect import task
from prefect.cache_policies import NO_CACHE

from storage import layout
from storage.arrays import encode_dataset, read_dataset
from storage.ensembles import read_mean
from storage.facts import SummaryFacts
from storage.lossy import encode_spread, encode_view, rounded_feedback
from storage.products import Product, Ref, table_bytes
from storage.tables import encode_beside
from tasks.analysis import Plan
from tasks.initialization import planned
from tasks.screening import read_space
from tasks.storm_targets import initializes
from tasks.support.context import Context
from tasks.support.facts import EnsembleFacts, MemberFacts, SelectionFacts, TrackerFacts
from tasks.support.models import model_of
from tcda_core.models.protocol import Model
from tcda_core.observations.feedback import with_analysis
from tcda_core.verification.health import Health, health_warnings, spread_ratio

log = logging.getLogger(__name__)

VITALS_MEMORY = timedelta(days=30)  # the longest that the bias-aware error looks back


@dataclass(frozen=True, slots=True)
class Passes:
    """The first pass, whose backgrounds have not seen the observations, and the pass whose analysis stands."""

    first: Plan
    final: Plan


@task(cache_policy=NO_CACHE, task_run_name="{outcome.first.step.label} summary")
def summarize(context: Context, outcome: Passes, tracked: Ref) -> Ref:
    store, window = context.store, outcome.first.step.window
    model = model_of(context, window.domain)
    first, final = (store.open(plan.drafts[0].ref) for plan in (outcome.first, outcome.final))
    feedback = _feedback(context, outcome, final)
    background = model.view(read_mean(first, "background-mean"))
    if initializes(context, outcome.first.step):
        background = planned(context, outcome.first).unaligned(background)
    lossy = context.experiment.retention.lossy
    contents = {
        **encode_view("analysis", model.view(read_mean(final)), lossy),
        **encode_view("background", background, lossy),
        **encode_spread("analysis-spread", read_dataset(final, "spread.zarr"), lossy),
        **encode_spread("background-spread", read_dataset(first, "background-spread.zarr"), lossy),
        **_inflation(_bands(first), model),
        **store.open(tracked).read(["tracks.parquet"]),
        **final.read(path for path in final.manifest if path.endswith(".parquet")),  # 4D-Var's costs and spectra
        **_encode_feedback(context, window.cycle, feedback),
        "vitals.parquet": table_bytes(_vitals_history(context, outcome, feedback)),
    }
    members = dict(zip(outcome.final.members, map(store.open, outcome.final.forecasts), strict=True))
    health = _health(context, outcome.first, tracked, feedback)
    warnings = [f"{window.label}: {text}" for text in health_warnings(health, context.experiment.verification.health)]
    for warning in warnings:
        log.warning(warning)
    facts = SummaryFacts(
        centres={str(member): product.facts_as(MemberFacts).centres for member, product in members.items()},
        observations=len(feedback),
        used=int(feedback["used"].sum()),
        notes=store.open(outcome.first.step.selection).facts_as(SelectionFacts).notes,
        health={name: value if np.isfinite(value) else None for name, value in asdict(health).items()},
        warnings=warnings,
    )
    return store.save(context.ref(window.result("summary"), first.ref, final.ref), contents, facts)


def analysis_equivalents(ensemble: Product, kind: str, count: int) -> np.ndarray:
    """The analysis members [count, K] at the `used` or `passive` observations, relative to the background mean."""
    values = np.full((count, len(ensemble.facts_as(EnsembleFacts).members)), np.nan, np.float32)
    for band in _bands(ensemble):
        values[band[f"{kind}_index"].values] = band[f"{kind}_equivalents"].values
    return values


def _encode_feedback(context: Context, cycle: datetime, feedback: pd.DataFrame) -> dict[str, bytes]:
    if not context.experiment.retention.lossy:
        return {"feedback.parquet": table_bytes(feedback)}
    observations = context.store.open(layout.observations(cycle))
    return encode_beside(
        "feedback",
        rounded_feedback(feedback),
        observations.ref.name,
        "observations",
        observations.table("observations"),
    )


def _health(context: Context, first: Plan, tracked: Ref, feedback: pd.DataFrame) -> Health:
    diagnostics = (context.store.open(forecast).facts_as(MemberFacts).diagnostics for forecast in first.forecasts)
    noise = pd.Series([values.get("ps_tendency_hpa_per_hour") for values in diagnostics], dtype=float).mean()
    ratio, count = spread_ratio(feedback)
    storms = context.store.open(tracked).facts_as(TrackerFacts).model_dump()
    return Health(**storms, spread_ratio=float(ratio), innovations=count, pressure_tendency_hpa_per_hour=float(noise))


def _bands(ensemble: Product) -> list[xr.Dataset]:
    groups = {path.partition("/")[0] for path in ensemble.manifest if path.startswith("observed-")}
    return [read_dataset(ensemble, group) for group in sorted(groups)]


def _feedback(context: Context, outcome: Passes, ensemble: Product) -> pd.DataFrame:
    """The final pass's decisions and analysis, beside the first pass's background."""
    screening = context.store.open(outcome.final.screening)
    feedback = screening.table("feedback")
    equivalents = np.full((len(feedback), len(outcome.final.members)), np.nan, np.float32)
    for kind in ("used", "passive"):
        rows = read_space(screening, kind)[1]
        equivalents[rows] = analysis_equivalents(ensemble, kind, len(rows))
    background = feedback["value"] - feedback["background_departure"]
    equivalents += background.to_numpy(np.float32)[:, np.newaxis]
    feedback = with_analysis(feedback, equivalents, context.experiment.qc.vortex_quorum)
    first = context.store.open(outcome.first.screening).table("feedback")
    return feedback.assign(
        final_pass_departure=feedback["background_departure"],
        background_departure=first["background_departure"],
        background_spread=first["background_spread"],
    )


def _vitals_history(context: Context, outcome: Passes, feedback: pd.DataFrame) -> pd.DataFrame:
    step, columns = outcome.first.step, ["time", "platform", "station", "variable", "background_departure", "used"]
    now = feedback.loc[feedback["platform"] == "vitals", columns].astype(dict.fromkeys(columns[1:4], str))
    history = pd.concat([context.store.open(step.previous.summary).table("vitals"), now]) if step.previous else now
    return history[history["time"] > step.window.time - VITALS_MEMORY]


def _inflation(bands: Sequence[xr.Dataset], model: Model) -> dict[str, bytes]:
    if "inflation" not in bands[0]:
        return {}
    values = np.concatenate([band["inflation"].values for band in bands], axis=1)
    field = (("level", "y", "x"), values, {"long_name": "adaptive covariance inflation", "units": "1"})
    coords = {"lat": (("y", "x"), model.grid.lat), "lon": (("y", "x"), model.grid.lon)}
    return encode_dataset("inflation.zarr", xr.Dataset({"inflation": field}, coords))
