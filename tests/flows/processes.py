"""Running tcda as an operator does, and comparing what it leaves."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent
PATIENCE_SECONDS = 900


@contextlib.contextmanager
def started(program, *arguments, log, settings=(), **environment):
    """A child process, with all its output in `log`. It is killed on leaving."""
    command = [BIN / program, *map(str, arguments), *(part for setting in settings for part in ("--set", setting))]
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | environment)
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


def checksums(results, cycles=None):
    """The size and CRC-32 of every chunk of the first cycles' means, spreads and ensembles, each read back."""
    updates = [update for cycle in results.cycles[:cycles] for update in cycle.updates]
    products = [results.store.open(ref) for update in updates for ref in (update.summary, update.ensemble)]
    assert [product.damage() for product in products] == [None] * len(products)
    return {
        (product.ref.name, path): checksum
        for product in products
        for path, checksum in product.manifest.items()
        if ".zarr/" in path
    }


def flow_runs(store):
    """The store's flow runs that have begun, in that order."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    from flows.history import store_tag

    wanted = FlowRunFilter.model_validate({"tags": {"all_": [store_tag(store)]}, "start_time": {"is_null_": False}})
    with get_client(sync_client=True) as client:
        return sorted(client.read_flow_runs(flow_run_filter=wanted), key=lambda run: run.start_time)
