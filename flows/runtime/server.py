"""Starting or reusing the Prefect server.

One server serves every tcda command of a user. Each command holds a shared lock while it runs, and the server
(`server_process`) ends itself a little after the last lock is gone, however its holder ended.
"""

import base64
import contextlib
import fcntl
import functools
import json
import logging
import math
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

from flows.runtime.watchdog import lost_message, watching
from storage.inputs.cache import home
from tcda_core.config.credentials import redact
from tcda_core.errors import TcdaError

if TYPE_CHECKING:
    import httpx

log = logging.getLogger(__name__)
progress = logging.getLogger("flows.progress")

T = TypeVar("T")

RECORD = "tcda-server.json"
CLIENTS = "tcda-clients.lock"
ALIVE = "tcda-server.lock"
STARTING = "tcda-starting.lock"
DEFAULT_PORT = 4200
PAGES = "/v2/artifacts"  # the maps and scores, which Prefect's own menu does not lead to
START_SECONDS, RETRY_SECONDS = 240.0, 2.0
PACKAGES = ("tcda", "tcda_core", "storage", "tasks", "flows")

_ENVIRONMENT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
    "PREFECT_LOGGING_EXTRA_LOGGERS": ",".join(PACKAGES),
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # Prefect's own log goes to the dashboard
}


def configure() -> None:
    """Set Prefect's defaults, which it reads when it is imported."""
    for name, value in {**_ENVIRONMENT, "PREFECT_HOME": str(home() / "prefect")}.items():
        os.environ.setdefault(name, value)
    with contextlib.suppress(OSError):  # a command that needs the folder says what is wrong with it
        Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)


def _prefect_home() -> Path:
    configure()
    folder = Path(os.environ["PREFECT_HOME"])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TcdaError(f"cannot make {folder}: {error.strerror}; set TCDA_HOME to a folder you can write") from None
    return folder


@contextlib.contextmanager
def prefect_server(port: int | None = None, meanwhile: Callable[[], None] = lambda: None) -> Iterator[str]:
    """Point Prefect at a running server, and yield the dashboard's address. `PREFECT_API_URL` names your own.

    If a server has to be started, `meanwhile` is called while it starts.
    """
    folder = _prefect_home()
    if api := os.environ.get("PREFECT_API_URL"):
        status = api_status(api, "hello")  # unlike `health`, it asks for the password
        if status in (401, 403):
            raise TcdaError(
                f"the Prefect server at {redact(api)} refuses us; set PREFECT_API_AUTH_STRING=USER:PASSWORD"
            )
        if status is None or (status != 200 and api_status(api) != 200):
            raise TcdaError(f"no Prefect server answers at PREFECT_API_URL={redact(api)}; start it, or unset that")
        with _relying_on(api):
            yield redact(api).rstrip("/").removesuffix("/api")
        return
    with (folder / CLIENTS).open("a") as client:
        fcntl.flock(client, fcntl.LOCK_SH)
        api = _own_server(folder, port, meanwhile)
        from prefect.settings import PREFECT_API_URL, temporary_settings

        def revive() -> None:
            if not _is_locked(folder / ALIVE):
                log.warning("the Prefect server has ended, and is being started again; no result is lost")
                _own_server(folder, urlsplit(api).port)

        os.environ["PREFECT_API_URL"] = api  # for worker processes
        try:
            with temporary_settings({PREFECT_API_URL: api}), _relying_on(api, revive):
                yield api.removesuffix("/api")
        finally:
            del os.environ["PREFECT_API_URL"]


def outliving_restarts(action: Callable[[], T]) -> T:
    """Do something that needs the server and can be repeated, again if the server was away or too busy to answer."""
    from prefect.settings import PREFECT_API_URL

    api, give_up = PREFECT_API_URL.value(), math.inf
    while True:
        try:
            return action()
        except Exception as error:
            if not _is_servers_fault(error):
                raise
        if give_up == math.inf:
            log.warning("the Prefect server does not answer; trying again for some minutes")
            give_up = time.monotonic() + START_SECONDS
        time.sleep(RETRY_SECONDS)
        while time.monotonic() < give_up and api_status(api) != 200:
            time.sleep(RETRY_SECONDS)
        if time.monotonic() >= give_up:
            raise TcdaError(lost_message(api))


def _is_servers_fault(error: Exception) -> bool:
    """A starved server answers 503 while its database is locked. tcda's own errors are never the server's."""
    import httpx

    return not isinstance(error, TcdaError) and any(
        isinstance(cause, httpx.TransportError)
        or (isinstance(cause, httpx.HTTPStatusError) and cause.response.is_server_error)
        for cause in (error, error.__cause__, error.__context__)
    )


@contextlib.contextmanager
def _relying_on(api: str, revive: Callable[[], None] = lambda: None) -> Iterator[None]:
    try:
        with watching(api, lambda: api_status(api), revive):
            yield
    except Exception as error:
        if _is_servers_fault(error):
            raise TcdaError(lost_message(api)) from None
        raise


@functools.cache
def announce_dashboard(address: str) -> None:
    """Once for each address, however many experiments this process runs."""
    progress.info("Dashboard: %s  Maps and scores: %s", address, address + PAGES)


def _own_server(folder: Path, port: int | None, meanwhile: Callable[[], None] = lambda: None) -> str:
    with (folder / STARTING).open("a") as starting:
        fcntl.flock(starting, fcntl.LOCK_EX)
        deadline, started = time.monotonic() + START_SECONDS, None
        while time.monotonic() < deadline:
            if _is_locked(folder / ALIVE):
                api = json.loads((folder / RECORD).read_text())["api"]
                if api_status(api) == 200:
                    return api
            elif started is None:
                started = _start(folder, port)
                import prefect.flows  # noqa: F401  (slow, so done while the server starts)

                meanwhile()
            else:
                break
            time.sleep(0.05)
    raise TcdaError(f"the Prefect server did not start; its log is {folder / 'server.log'}")


def _start(folder: Path, port: int | None) -> subprocess.Popen[bytes]:
    """Start the server on a socket and a lock that are opened here, so that no other process can take either first."""
    with _listen(port) as listener, (folder / ALIVE).open("a") as alive, (folder / "server.log").open("w") as output:
        fcntl.flock(alive, fcntl.LOCK_EX)
        number = listener.getsockname()[1]
        api = f"http://127.0.0.1:{number}/api"
        (folder / RECORD).write_text(json.dumps({"api": api}))
        settings = {
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),  # else Prefect writes where it is installed
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": api.removesuffix("/api"),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
            "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
            "PREFECT_API_URL": api,
        }
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.runtime.server_process", str(folder), str(listener.fileno())],
            env={**os.environ, **settings},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=(listener.fileno(), alive.fileno()),
            start_new_session=True,
        )


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port), backlog=512)
    except OSError as error:
        if port is not None:
            raise TcdaError(f"cannot serve on port {port}: {os.strerror(error.errno or 0)}") from None
        return socket.create_server(("127.0.0.1", 0), backlog=512)


def _is_locked(path: Path) -> bool:
    with path.open("a") as handle:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@functools.cache
def _client(trust_env: bool) -> "httpx.Client":
    """Kept, as making one loads every certificate. It keeps no connection, which would outlast a dead server."""
    import httpx

    return httpx.Client(timeout=10.0, trust_env=trust_env, limits=httpx.Limits(max_keepalive_connections=0))


def api_status(api: str, path: str = "health") -> int | None:
    """The HTTP status of a request with this process's credentials, or None if nothing answers."""
    import httpx

    key, password = os.environ.get("PREFECT_API_KEY"), os.environ.get("PREFECT_API_AUTH_STRING")
    login = f"Basic {base64.b64encode(password.encode()).decode()}" if password else key and f"Bearer {key}"
    try:
        client = _client(trust_env="//127.0.0.1" not in api)
        reply = client.get(f"{api.rstrip('/')}/{path}", headers={"Authorization": login} if login else None)
    except (httpx.HTTPError, httpx.InvalidURL):
        return None
    return reply.status_code
