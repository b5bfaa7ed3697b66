"""A day of Nicole with the default settings, as a whole command, beside the first release.

Each first runs one cycle, which compiles its kernels and makes its Prefect database. The timed command then has to
start its server, as any does after a pause.
"""

import os
import tempfile
import time
from pathlib import Path

from measuring import DATA
from released import HERE, RELEASED, command_seconds, output, require_release, start_command

from flows.runtime.server_process import IDLE_SECONDS

EXAMPLE = HERE / "examples" / "nicole2022.toml"


def main() -> None:
    require_release()
    os.environ["TCDA_DATA"] = str(DATA)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folders = {RELEASED: Path(name, "released"), HERE: Path(name, "now")}

        def run(how, tree: Path, end: str, turn: int = -1):
            store, home = folders[tree] / f"{turn}.tcda", str(folders[tree] / "home")
            return how(tree, "run", EXAMPLE, "--store", store, "--set", f"end={end}", TCDA_HOME=home)

        for process in [run(start_command, tree, "2022-11-08T06:00:00Z") for tree in folders]:
            output(process)
        seconds = {RELEASED: [], HERE: []}
        for turn, tree in enumerate((RELEASED, HERE, HERE, RELEASED)):  # an order that evens out a drifting machine
            time.sleep(IDLE_SECONDS + 3 if turn % 2 == 0 else 0)
            os.sync()  # so that no run pays for the files of the one before
            seconds[tree].append(run(command_seconds, tree, "2022-11-09T00:00:00Z", turn))
    before, now = (" and ".join(f"{each:.0f}" for each in times) for times in seconds.values())
    print("| Work | First release | Now | |\n|---|---|---|---|")
    print(f"| A day of Nicole | {before} s | {now} s | {sum(seconds[RELEASED]) / sum(seconds[HERE]):.2f}× |")


if __name__ == "__main__":
    main()
