"""Keeping compiled kernels on disk. Numba alone notices edits to a kernel's own file, but not to what it calls."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile


class _CheckedFiles(IndexDataCacheFile):
    """Each entry holds its own key. Numba lists an entry before it writes it, under a number that others have had.

    So a process that is stopped, or that compiles beside another, can leave the index pointing at the wrong code.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        return entry[1] if entry is not None and entry[0] == key else None


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), _digest(self._py_func)


def cached(kernel: Any) -> Any:
    """Keep a Numba function's code until it, a routine that it calls or a constant that it reads is changed."""
    if hasattr(kernel, "py_func"):  # unless NUMBA_DISABLE_JIT is set
        kernel._cache = _Cache(kernel.py_func)
    return kernel


def is_kept(kernel: Any) -> bool:
    """Whether the kernel, as it now is, has been compiled for any arguments."""
    if not hasattr(kernel, "py_func"):
        return True
    digest = _digest(kernel.py_func)
    return any(key[-1] == digest for key in kernel._cache._cache_file._load_index())


def _digest(function: Callable[..., Any]) -> str:
    files = set(Path(__file__).parent.glob("*.py"))
    constants = sorted(_constants(function, files, set()))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files))) + repr(constants).encode()).hexdigest()


def _constants(function: Any, files: set[Path], seen: set[Any]) -> Iterator[tuple[str, str]]:
    """Those that a function reads, or any that it calls. The files of these functions are added to `files`."""
    seen.add(function)
    files.add(Path(function.__code__.co_filename))
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        called = getattr(value, "py_func", None) or getattr(value, "_defn", value)
        if inspect.isfunction(called):
            if called not in seen and not called.__module__.startswith(("numba.", "numpy.")):
                yield from _constants(called, files, seen)
        elif isinstance(value, int | float | tuple | np.generic):
            yield name, repr(value)
