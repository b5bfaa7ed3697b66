"""What runs on each Dask worker before any task. It imports no Prefect, whose settings it has yet to make."""

from importlib.metadata import version
from typing import Any

from distributed import WorkerPlugin

from flows.runtime.server import api_status, configure
from flows.runtime.tuning import keep_freed_memory
from storage.errors import StoreError
from storage.store import Store
from tcda_core.config.credentials import redact


class Preparation(WorkerPlugin):
    """Also reaches the workers that join or are restarted later."""

    name = "tcda"
    idempotent = True

    def setup(self, worker: Any) -> None:
        configure()
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
        keep_freed_memory()


def unfit(store_url: str, fingerprint: str, api: str, release: str) -> str | None:
    """Why this worker cannot take part, if it cannot."""
    if version("tcda") != release:
        return f"has tcda {version('tcda')}, and this is {release}"
    try:
        header = Store(store_url).find_header()
    except StoreError as error:
        return f"cannot use the store ({error}); start it with the store's credentials"
    if header is None or header["fingerprint"] != fingerprint:
        return f"does not see {redact(store_url)}; use s3://, or a folder that every machine shares"
    if api_status(api) is None:
        return f"cannot reach the Prefect server at {redact(api)}; set PREFECT_API_URL to one that every machine can"
    return None
