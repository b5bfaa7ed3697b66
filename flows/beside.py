"""Work that goes on beside a flow's own, so that each fills the workers while the other is at a step of one task."""

import contextvars
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from types import TracebackType
from typing import Any, Self

from tasks.support.context import Context


class Beside:
    """On leaving it waits for the work, whose error comes before any of the block's. One worker does all in turn."""

    def __init__(self, context: Context) -> None:
        execution = context.experiment.execution
        self._in_turn = execution.workers == 1 and execution.dask is None
        self._thread = ThreadPoolExecutor(1, "beside")
        self._futures: list[Future[Any]] = []
        self.results: list[Any] = []

    def do(self, work: Callable[[], Any]) -> None:
        if self._in_turn:
            self.results.append(work())
        else:
            self._futures.append(self._thread.submit(contextvars.copy_context().run, work))

    def wait(self) -> None:
        """For all the work so far, whose first error is raised."""
        futures, self._futures = self._futures, []
        self.results += [future.result() for future in futures]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        interrupted = error is not None and not isinstance(error, Exception)
        self._thread.shutdown(wait=not interrupted, cancel_futures=interrupted)
        if not interrupted:
            self.wait()
