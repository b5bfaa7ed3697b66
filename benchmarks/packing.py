"""What lossy packing leaves of a stored analysis, and the dry run's estimate of the 2004 season with and without it.

    python benchmarks/packing.py [STORE]

STORE must be exact, and still hold its last ensembles. `full_cycle.py` prints the same of its own.
"""

import sys
from pathlib import Path

import numpy as np

from flows.backfill import end_of
from flows.estimates import BackfillPlan, estimate
from storage.ensembles import encode_band, read_member
from storage.lossy import encode_spread, encode_view, round_members
from storage.reading.results import Results
from storage.store import Store
from tcda_core.config.loading import load_experiment
from tcda_core.formats.cf_netcdf import dataset_atmosphere

SEASON = Path(__file__).parents[1] / "examples" / "season2004.toml"


def size(contents: dict[str, bytes]) -> int:
    return sum(map(len, contents.values()))


def member_bytes(state, before, lossy: bool) -> int:
    after, prior = (
        {name: part[name].values[np.newaxis].copy() for name in ("u", "v", "t", "q", "ps")} for part in (state, before)
    )
    for fields in (after, prior) if lossy else ():
        for name, values in fields.items():
            round_members(name, values)
    increments = {name: after[name] - prior[name] for name in after}
    return sum(size(encode_band("x", fields, slice(0, None), 0, True, lossy)) for fields in (after, increments))


def show_packing(url: str) -> None:
    results = Results(Store(url))
    print("| Bytes for each cell, exact and lossy | A mean | A spread | A member and increment | Spread of u, T |")
    print("|---|---|---|---|---|")
    for system in results.experiment.systems:
        update = results.updates(system)[-1]
        mean, spread = dataset_atmosphere(results.fields(update)), results.fields(update, "analysis-spread")
        member = read_member(results.store.open(update.ensemble), 0)
        sizes = [
            (size(encode_view("x", mean, lossy)), size(encode_spread("x", spread, lossy)), member_bytes(*member, lossy))
            for lossy in (False, True)
        ]
        cells = " | ".join(f"{exact:.1f}, {lossy:.1f}" for exact, lossy in np.transpose(sizes) / mean.t.size)
        print(f"| {system} | {cells} | {np.median(spread['u']):.2f} m/s, {np.median(spread['t']):.2f} K |")


def show_season() -> None:
    """With a regional domain in every cycle, as the dry run assumes until it has read the best tracks."""
    print("| The 2004 season, estimated | Store | Time on this machine |\n|---|---|---|")
    for name, settings in {"Exact": ["retention.lossy=false", "lossy_ensembles=false"], "Lossy": []}.items():
        experiment = load_experiment(SEASON, settings)
        cycles = experiment.cycles(end_of(experiment))
        cost = estimate(experiment, [BackfillPlan(cycles, len(cycles), [], [])])
        print(f"| {name} | {cost.storage_bytes / 1e9:.1f} GB | {cost.seconds / 3600:.0f} h |")


if __name__ == "__main__":
    for url in sys.argv[1:]:
        show_packing(url)
    show_season()
