"""Running tcda as an operator does, in a process of its own."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent
PATIENCE_SECONDS = 900


def as_options(settings):
    return [word for setting in settings for word in ("--set", setting)]


@contextlib.contextmanager
def started(program, *arguments, log, settings=()):
    """A child process, with all its output in `log`. It is killed on leaving."""
    command = [BIN / program, *map(str, arguments), *as_options(settings)]
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        ended = process is not None and process.poll() is not None
        if found := condition():
            return found
        assert not ended, f"the process ended first, with status {process.returncode}"
        assert time.monotonic() < deadline
        time.sleep(0.05)
