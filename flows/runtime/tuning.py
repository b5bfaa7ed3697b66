"""Settings of the interpreter and the allocator that suit threads which pass from one compiled kernel to the next."""

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator

SWITCH_SECONDS = 3e-4  # Python's own 5 ms would keep a thread waiting for longer than its last kernel ran
YOUNG_OBJECTS = 50_000  # made between collections; each full one walks through all of Prefect
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # glibc's names for `mallopt`


def keep_freed_memory() -> None:
    """Have glibc use a freed array's pages again. Given back, they would be cleared and mapped anew for each member."""
    if (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 64 * 2**20)
        mallopt(_TOP_PAD, 16 * 2**20)
        mallopt(_ARENA_MAX, 2)  # or each of Prefect's threads would keep a store of its own


@contextlib.contextmanager
def tuned_for_forecasts() -> Iterator[None]:
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    keep_freed_memory()
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.set_threshold(YOUNG_OBJECTS, *thresholds[1:])
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)
        if (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)) is not None:
            trim(0)
