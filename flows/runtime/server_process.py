"""The Prefect server's own process, which `server` starts. It ends once no command has needed it for a while."""

import fcntl
import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

import uvicorn

from flows.runtime.server import CLIENTS
from flows.runtime.tuning import YOUNG_OBJECTS

IDLE_SECONDS = 20.0  # long enough to record the last tasks, and to serve the next command of a script

# Prefect records each task event in a transaction of its own by default, which takes the forecasts' cores.
_BATCHING = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_READ_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
}

# Services that tcda has little use for query the database every 5 to 20 s, even when nothing runs.
_SELDOM = {
    f"PREFECT_SERVER_SERVICES_{service}_LOOP_SECONDS": "120"
    for service in ("PAUSE_EXPIRATIONS", "CLEANUP_RECONCILER", "FOREMAN", "LATE_RUNS", "REPOSSESSOR")
}


def _stop_when_idle(server: uvicorn.Server, folder: Path) -> None:
    needed = time.monotonic()
    with (folder / CLIENTS).open("a") as clients:
        while True:
            time.sleep(1.0)
            try:
                fcntl.flock(clients, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                needed = time.monotonic()
                continue
            if time.monotonic() - needed > IDLE_SECONDS:
                break  # with the lock held: a new command waits for this process to end, then starts another
            fcntl.flock(clients, fcntl.LOCK_UN)
        server.should_exit = True
        time.sleep(15.0)
        os._exit(0)


def main(folder: Path, descriptor: int) -> None:
    for name, value in (_BATCHING | _SELDOM).items():
        os.environ.setdefault(name, value)
    gc.disable()  # what is made here lasts, so looking through it for garbage only slows the start
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(final=True), log_level="warning", timeout_graceful_shutdown=5))
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    gc.enable()
    threading.Thread(target=_stop_when_idle, args=(server, folder), daemon=True).start()
    server.run(sockets=[socket.socket(fileno=descriptor)])
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
