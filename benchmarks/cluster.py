"""What a Dask cluster and an object store add to a cycle: the time of each task, and the requests and bytes.

A scheduler and two workers are started as separate programs, and moto serves S3 from this process. All listen on
loopback only. The cycle is the second of Nicole with the default settings and no long forecast.
"""

import collections
import contextlib
import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import DATA
from nicole_day import EXAMPLE
from released import HERE, output, start_command

from flows.run import open_context
from flows.runtime.server import prefect_server
from storage.records import finished_cycles
from storage.store import Store
from tcda_core.config.loading import load_experiment

URL, EMPTY_TASKS = "s3://benchmark/nicole", 200
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextlib.contextmanager
def object_store() -> Iterator[collections.Counter]:
    """Yields the running count of its requests and bytes."""
    from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    application, counts = DomainDispatcherApplication(create_backend_app), collections.Counter()

    def counting(request, respond):
        body = b"".join(application(request, respond))
        counts.update(requests=1, written=int(request.get("CONTENT_LENGTH") or 0), read=len(body))
        return [body]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    os.environ.update(AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.port}", AWS_EC2_METADATA_DISABLED="true")
    os.environ.update(AWS_ACCESS_KEY_ID="benchmark", AWS_SECRET_ACCESS_KEY="benchmark", AWS_DEFAULT_REGION="us-east-1")
    try:
        Store(URL).files.fs.mkdir("benchmark")
        yield counts
    finally:
        server.shutdown()


@contextlib.contextmanager
def dask_program(*arguments: object) -> Iterator[None]:
    command = [Path(sys.executable).with_name("dask"), *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


@contextlib.contextmanager
def cluster(folder: Path) -> Iterator[str]:
    record = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask_program("scheduler", "--port", 0, "--scheduler-file", record))
        for _ in range(600):
            if record.exists() and record.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(record.read_text())["address"]
        for _ in range(2):
            stack.enter_context(dask_program("worker", address, "--nthreads", 1, "--no-nanny"))
        yield address


def empty_task_seconds(settings: list[str]) -> tuple[float, float]:
    """For a task that is given the experiment and reads one marker: the time to submit it, and a worker's time."""
    from prefect import flow, task
    from prefect.cache_policies import NO_CACHE

    from flows.runtime.workers import start_workers

    @task(cache_policy=NO_CACHE)
    def look(context):
        return context.store.find("surface") is not None

    @flow(validate_parameters=False, persist_result=False)
    def many(context):
        look.submit(context).result()
        began = time.monotonic()
        futures = [look.submit(context) for _ in range(EMPTY_TASKS)]
        submitted = time.monotonic()
        assert all(future.result() for future in futures)
        return (submitted - began) / EMPTY_TASKS, 2 * (time.monotonic() - began) / EMPTY_TASKS

    context = open_context(load_experiment(EXAMPLE, settings), EXAMPLE, URL)
    context.fingerprint = context.store.header()["fingerprint"]
    with start_workers(context) as workers:
        return workers.run(many, "empty tasks", context)


def main() -> None:
    from distributed import Client

    os.environ["TCDA_DATA"] = str(DATA)
    with (
        tempfile.TemporaryDirectory() as folder,
        prefect_server(),
        object_store() as counts,
        cluster(Path(folder)) as address,
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        settings = ["forecast.length_hours=0", "retention.recent_ensembles=1", f"execution.dask={address}"]

        def totals_after(end: str) -> collections.Counter:
            options = [part for setting in (*settings, f"end={end}") for part in ("--set", setting)]
            output(start_command(HERE, "run", EXAMPLE, "--store", URL, *options))
            tasks = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            return counts + collections.Counter(tasks=tasks, serving=time.process_time())

        first = totals_after("2022-11-08T06:00:00Z")
        cycle = totals_after("2022-11-08T12:00:00Z") - first
        seconds = list(finished_cycles(Store(URL)))[-1].seconds
        submitting, working = empty_task_seconds(settings)
    print("| Dask and S3 | Measured |\n|---|---|")
    print(f"| An empty task | {1e3 * submitting:.0f} ms to submit, {1e3 * working:.0f} ms of a worker in all |")
    print(f"| A cycle | {seconds:.0f} s, beside {cycle['serving']:.0f} CPU s of the S3 server |")
    print(f"| Its tasks on the cluster, and requests | {cycle['tasks']}, {cycle['requests']:,} |")
    print(f"| Written and read | {cycle['written'] / 1e6:,.0f} MB, {cycle['read'] / 1e6:,.0f} MB |")


if __name__ == "__main__":
    main()
