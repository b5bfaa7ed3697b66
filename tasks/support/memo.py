"""Objects that are costly to build and serve many tasks, such as a model or a search tree."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """Keeps the last few in this process. Threads that ask for one at the same moment wait for a single build.

    What is built from products needs the run's `Context.began` in its key, as another run can give a product of the
    same key other values: an outside model need not repeat itself.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: OrderedDict[Hashable, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._kept:
                while len(self._kept) >= self._size:
                    self._kept.popitem(last=False)
                self._kept[key] = build()
            self._kept.move_to_end(key)
            return self._kept[key]
