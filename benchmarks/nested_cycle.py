"""An `operational` cycle of Nicole with its nest and 20 members. The first, with the cold start, is not timed."""

import os
import tempfile
import time

from measuring import DATA
from nicole_day import EXAMPLE

from flows.run import open_context, run_experiment
from flows.runtime.server import prefect_server
from tcda_core.config.loading import load_experiment
from tcda_core.config.times import CYCLE


def main() -> None:
    os.environ["TCDA_DATA"] = str(DATA)
    experiment = load_experiment(EXAMPLE, ["preset=operational", "forecast.length_hours=0"])
    with tempfile.TemporaryDirectory() as folder, prefect_server():
        for number in (1, 2):
            began = time.monotonic()
            run_experiment(open_context(experiment, EXAMPLE, f"{folder}/store"), experiment.start + number * CYCLE)
        seconds = time.monotonic() - began
    print("| Work | Measured |\n|---|---|")
    print(f"| An `operational` cycle | {seconds:.0f} s, {CYCLE.total_seconds() / seconds:.0f}× faster than real time |")


if __name__ == "__main__":
    main()
