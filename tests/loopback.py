import contextlib
import threading
from http.server import ThreadingHTTPServer


@contextlib.contextmanager
def web_server(handler):
    """Serves on a free port of 127.0.0.1, from a thread."""
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
