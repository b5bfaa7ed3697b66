"""The whole `holt` cycle with one pass in place: beside the first release, and on two workers and on one.

The state is the real GFS one in TCDA_DATA. The 300,000 observations a cycle are synthetic: that state plus noise, at
random places and times. The second cycle is the one timed, as the first holds the cold start and any compiling.
The release makes the first cycle, and all three timed runs go on from it.
"""

import subprocess
import sys
import tempfile
import threading
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import DATA
from packing import show_packing, show_season
from released import RELEASED, output, require_release, start

from flows.run import open_context, run_experiment
from flows.runtime.server import PACKAGES, prefect_server
from tcda_core.atmosphere.view import Atmosphere
from tcda_core.config.experiment import Experiment
from tcda_core.config.times import CYCLE
from tcda_core.formats.csv_output import write_csv
from tcda_core.formats.initial_state import read_atmosphere
from tcda_core.observations.observer import Observer
from tcda_core.observations.table import observation_table

STATE = DATA / "gridded" / "gfs_2022110700_f024_1p0.grib2"
START = datetime(2022, 11, 8)
OBSERVATIONS = 300_000
# Run by the release's own copy of this script, which has the same two functions.
AS_RELEASED = """
import os, shutil, sys
from pathlib import Path
from full_cycle import prefect_server, time_cycle
folder = Path(sys.argv[1])
with prefect_server():
    time_cycle(folder / "released", 2, 1)
    for copy in ("two", "one"):
        shutil.copytree(folder / "released", folder / copy, copy_function=os.link)
    print(time_cycle(folder / "released", 2, 2)[0])
"""


def experiment(workers: int) -> Experiment:
    inputs = {"initial_state": STATE, "observations": "{cycle}.csv", "vitals": DATA / "tracks" / "bal172022.dat"}
    return Experiment.model_validate(
        {
            "name": "benchmark",
            "preset": "holt",
            "start": START,
            "inputs": inputs,
            "regional": {"center": (27.0, -75.0), "running_in_place": {"mode": "fixed"}},
            "forecast": {"length_hours": 0},
            "execution": {"workers": workers},
        }
    )


def write_observations(path: Path, state: Atmosphere, cycle: datetime, settings: Experiment) -> None:
    rng, count = np.random.default_rng(cycle.hour), OBSERVATIONS
    table = observation_table(
        {
            "time": pd.Timestamp(cycle) + pd.to_timedelta(rng.integers(-179, 181, count), "min"),
            "lat": np.degrees(np.arcsin(rng.uniform(-1, 1, count))).round(2),
            "lon": rng.uniform(-180, 180, count).round(2),
            "pressure": rng.uniform(150e2, 850e2, count).round(),
            "variable": rng.choice(["u", "v", "t"], count),
            "platform": "aircraft",
        }
    )
    observer = Observer(table, [state.time], settings.qc, settings.regional.vortex)
    observer.add(state)
    error = np.where(table["variable"] == "t", 1.5, 4.0)
    values = np.where(np.isnan(observer.equivalents), 250.0, observer.equivalents) + rng.normal(0, error)
    with path.open("w") as stream:
        write_csv(table.assign(value=values.round(2), error=error), stream)


class Sampler(threading.Thread):
    """Sums the time for which threads are inside `tcda_core`. The rest of the workers' time is overhead or idleness."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.seconds, self.running = 0.0, True

    def run(self) -> None:
        last = time.monotonic()
        while self.running:
            time.sleep(0.05)
            busy, now = sum(map(self._in_core, sys._current_frames().values())), time.monotonic()
            self.seconds, last = self.seconds + busy * (now - last), now

    @staticmethod
    def _in_core(frame) -> bool:
        """By its innermost frame of tcda's: the core also calls back into tasks, which may only be waiting."""
        while frame is not None:
            if (package := frame.f_globals.get("__name__", "").partition(".")[0]) in PACKAGES:
                return package == "tcda_core"
            frame = frame.f_back
        return False


def time_cycle(store: Path, workers: int, number: int) -> tuple[float, float]:
    """Wall seconds of a cycle, with its dashboard page and clean-up, and its thread-seconds of arithmetic."""
    sampler, began = Sampler(), time.monotonic()
    sampler.start()
    run_experiment(open_context(experiment(workers), store.parent / "x.toml", str(store)), START + number * CYCLE)
    sampler.running = False
    return time.monotonic() - began, sampler.seconds


def help_seconds() -> float:
    def once() -> float:
        began = time.monotonic()
        subprocess.run([Path(sys.executable).with_name("tcda"), "--help"], check=True, capture_output=True)
        return time.monotonic() - began

    return float(np.median([once() for _ in range(5)]))


def warm_up(folder: Path) -> None:
    """Compile and load all that a cycle uses, as the release's first cycle does for the release."""
    small = experiment(2).model_dump() | {"members": 4, "levels": 8}
    small["inputs"]["observations"] = "few.csv"
    lines = (folder / f"{START + CYCLE:%Y%m%d%H}.csv").read_text().splitlines(keepends=True)
    (folder / "few.csv").write_text("".join(lines[:1000]))
    run_experiment(
        open_context(Experiment.model_validate(small), folder / "x.toml", str(folder / "small")), START + CYCLE
    )


def main() -> None:
    require_release()
    print("| Work | Measured |\n|---|---|")
    print(f"| `tcda --help` | {help_seconds():.2f} s |", flush=True)
    with tempfile.TemporaryDirectory() as name, prefect_server():
        folder, state = Path(name), read_atmosphere(STATE)
        for cycle in (START + CYCLE, START + 2 * CYCLE):
            write_observations(folder / f"{cycle:%Y%m%d%H}.csv", state, cycle, experiment(2))
        warm_up(folder)
        before = float(output(start(RELEASED, AS_RELEASED, folder, TCDA_DATA=str(DATA))))
        wall, arithmetic = time_cycle(folder / "two", 2, 2)
        print(f"| Whole cycle, two workers | {wall:.0f} s, {CYCLE.total_seconds() / wall:.0f}× faster than real time |")
        print(f"| The same cycle by the first release | {before:.0f} s, {before / wall:.2f}× as long |")
        print(f"| Orchestration, storage and idle workers | {1 - arithmetic / (2 * wall):.0%} of that |", flush=True)
        alone, _ = time_cycle(folder / "one", 1, 2)
        print(f"| The same cycle on one worker | {alone:.0f} s, {alone / wall:.2f}× as long |\n")
        show_packing(str(folder / "two"))
    print()
    show_season()


if __name__ == "__main__":
    main()
