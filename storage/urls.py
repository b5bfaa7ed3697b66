"""Opening fsspec URLs, and trying requests to them again."""

import errno
import time
from collections.abc import Callable
from typing import Any, TypeVar

import fsspec

from storage.errors import StoreError
from tcda_core.config.credentials import redact

T = TypeVar("T")

ATTEMPTS = 6
_LASTING = (ImportError, PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError)
_LASTING_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.EINVAL)


def is_remote(url: str) -> bool:
    return "://" in url and not url.startswith(("file://", "local://"))


def filesystem(url: str, **options: Any) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a URL and the path on it. Listings are not cached, as other processes write too."""
    if not is_remote(url):
        local = fsspec.filesystem("file")
        return local, local._strip_protocol(url)
    # FTP and its like connect here.
    return with_retries(lambda: fsspec.url_to_fs(url, use_listings_cache=False, **options), url, "open")


def with_retries(action: Callable[[], T], url: str, verb: str) -> T:
    """Run a request, backing off after each fault that may pass. Only `FileNotFoundError` comes through as it is."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            return action()
        except FileNotFoundError:
            raise FileNotFoundError(redact(url)) from None
        except Exception as error:
            lasting = isinstance(error, _LASTING) or getattr(error, "errno", None) in _LASTING_CODES
            lasting = lasting or (verb == "open" and isinstance(error, ValueError))  # an unknown protocol
            if lasting or not is_remote(url) or attempt == ATTEMPTS or "Credentials" in type(error).__name__:
                cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
                raise StoreError(redact(f"cannot {verb} {url}: {cause}")) from None
        time.sleep(0.1 * 2**attempt)
    raise AssertionError("unreachable")
