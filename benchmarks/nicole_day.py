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
    with tempfile.TemporaryDirectory() as name:
        folders = {RELEASED: Path(name, "released"), HERE: Path(name, "now")}

        def run(how, tree: Path, end: str):
            store, home = folders[tree] / f"{end[:13]}.tcda", str(folders[tree] / "home")
            return how(tree, "run", EXAMPLE, "--store", store, "--set", f"end={end}", TCDA_HOME=home)

        for process in [run(start_command, tree, "2022-11-08T06:00:00Z") for tree in folders]:
            output(process)
        time.sleep(IDLE_SECONDS + 3)
        before, now = (run(command_seconds, tree, "2022-11-09T00:00:00Z") for tree in folders)
        time.sleep(IDLE_SECONDS + 3)  # the last server must end before its folder goes
    print("| Work | First release | Now | |\n|---|---|---|---|")
    print(f"| A day of Nicole, whole command | {before:.0f} s | {now:.0f} s | {before / now:.2f}× |")


if __name__ == "__main__":
    main()
