"""Where tasks run: on threads, or on a Dask cluster."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from prefect import Flow, get_client
from prefect.settings import PREFECT_API_URL
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from flows.memory import core_count
from flows.runtime.history import store_tag
from flows.runtime.server import outliving_restarts
from flows.runtime.tuning import tuned_for_forecasts
from tasks.support.context import Context
from tcda_core.config.credentials import redact
from tcda_core.errors import TcdaError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 30


@dataclass(frozen=True)
class Workers:
    count: int
    scheduler: str | None = None

    def run(self, flow: Flow[..., Any], name: str, context: Context, *arguments: Any) -> Any:
        """Run a flow on these workers, named and tagged after the experiment."""
        experiment, tag = context.experiment.name, store_tag(context.store)

        def add_tags(flow: Any, flow_run: Any, state: Any) -> None:
            """Afterwards, as tasks inherit the tags that a flow starts with, and each then asks the server's leave."""
            with get_client(sync_client=True) as client:
                client.update_flow_run(flow_run.id, tags=sorted({*flow_run.tags, experiment, tag}))

        named = flow.with_options(
            task_runner=self._runner(), flow_run_name=lambda: f"{experiment} {name}", on_running=[add_tags]
        )
        return outliving_restarts(lambda: named(context, *arguments))

    def _runner(self) -> TaskRunner[Any]:
        if self.scheduler is None:
            return ThreadPoolTaskRunner(max_workers=self.count)
        from prefect_dask import DaskTaskRunner

        return DaskTaskRunner(address=self.scheduler, client_kwargs={"set_as_default": False})


@contextlib.contextmanager
def start_workers(context: Context) -> Iterator[Workers]:
    """One cluster serves the whole run. Members are the parallelism, so each keeps to one BLAS thread."""
    settings = context.experiment.execution
    count, address = settings.workers or core_count(), settings.dask
    with threadpool_limits(1), tuned_for_forecasts(), contextlib.ExitStack() as stack:
        if address == "local":
            address = stack.enter_context(_local_cluster(count)).scheduler_address
        if address is not None:
            _prepare_cluster(context, address)
        yield Workers(count, address)


def _local_cluster(count: int) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _prepare_cluster(context: Context, address: str) -> None:
    """Refuse a cluster on which every member would fail, or wait in silence."""
    from distributed import Client

    from flows.runtime.dask_worker import Preparation, unfit

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TcdaError(redact(f"execution.dask: no Dask scheduler answers at {address} ({error})")) from None
    with client:
        if not client.nthreads():
            log.warning("the Dask cluster at %s has no worker yet; waiting for one", redact(address))
            client.wait_for_workers(1)
        try:
            client.register_plugin(Preparation())
            faults = client.run(unfit, context.url, context.fingerprint, PREFECT_API_URL.value(), version("tcda"))
        except ImportError as error:
            raise TcdaError(f"execution.dask: install tcda on the scheduler and on every worker ({error})") from None
    for worker, fault in faults.items():
        if fault is not None:
            raise TcdaError(f"execution.dask: the worker {worker} {fault}")
