"""Writing a file so that it appears whole or not at all."""

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from tcda_core.errors import InputError


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a file beside `path` to write, and then give it that name. A bad place is refused before the work."""
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} cannot be written: it is there already, and is no plain file")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
