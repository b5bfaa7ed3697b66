"""Running the first release beside this code. `make bench` unpacks it, and names its folder in TCDA_RELEASED."""

import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
RELEASED = Path(os.environ.get("TCDA_RELEASED", HERE / ".venv" / "peers" / "released")).resolve()


def require_release() -> None:
    if not (RELEASED / "tcda_core").is_dir():
        sys.exit(f"the first release is not in {RELEASED}; `make bench` unpacks it there")


def start(tree: Path, code: str, *arguments: object, **environment: str) -> subprocess.Popen:
    """Python code that imports tcda and its benchmarks from one of the two trees."""
    places = os.pathsep.join([str(tree), str(tree / "benchmarks")])
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": places, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output(process: subprocess.Popen) -> str:
    printed, errors = process.communicate()
    if process.returncode:
        sys.exit(errors)
    return printed


def start_command(tree: Path, *arguments: object, **environment: str) -> subprocess.Popen:
    """`tcda`, whose module has moved since the release."""
    module = "flows.cli.main" if tree == RELEASED else "tcda.cli.main"
    return start(tree, f"from {module} import main; main()", *arguments, **environment)


def command_seconds(tree: Path, *arguments: object, **environment: str) -> float:
    began = time.monotonic()
    output(start_command(tree, *arguments, **environment))
    return time.monotonic() - began
