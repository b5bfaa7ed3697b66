"""Where tasks run: on threads, or on a Dask cluster."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from prefect import Flow, tags
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from storage.urls import redact
from tasks.context import Context
from tcda_core.config.execution import ExecutionSettings
from tcda_core.errors import TcdaError

CONNECT_SECONDS = 30


@dataclass(frozen=True)
class Workers:
    count: int
    scheduler: str | None = None

    def run(self, flow: Flow[..., Any], name: str, context: Context, *arguments: Any) -> Any:
        """Run a flow on these workers, named and tagged after the experiment."""
        experiment = context.experiment.name
        with tags(experiment):
            named = flow.with_options(task_runner=self._runner(), flow_run_name=lambda: f"{experiment} {name}")
            return named(context, *arguments)

    def _runner(self) -> TaskRunner[Any]:
        if self.scheduler is None:
            return ThreadPoolTaskRunner(max_workers=self.count)
        from prefect_dask import DaskTaskRunner

        return DaskTaskRunner(address=self.scheduler, client_kwargs={"set_as_default": False})


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def start_workers(settings: ExecutionSettings) -> Iterator[Workers]:
    """One cluster serves the whole run. Members are the parallelism, so each keeps to one BLAS thread."""
    count = settings.workers or core_count()
    with threadpool_limits(1):
        if settings.dask is None:
            yield Workers(count)
        elif settings.dask == "local":
            from distributed import LocalCluster

            with LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            ) as cluster:
                yield Workers(count, cluster.scheduler_address)
        else:
            _check_scheduler(settings.dask)
            yield Workers(count, settings.dask)


def _check_scheduler(address: str) -> None:
    from distributed import Client

    try:
        Client(address, timeout=CONNECT_SECONDS, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise TcdaError(redact(f"execution.dask: no Dask scheduler answers at {address} ({error})")) from None
