"""Keeping the latest results of work that several pairs need."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass
class _Entry(Generic[Value]):
    lock: threading.Lock = field(default_factory=threading.Lock)
    values: list[Value] = field(default_factory=list)  # empty until it is computed


class SharedCache(Generic[Value]):
    """A cache for threads, in which no two compute the same value. It is pickled empty."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry[Value]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedCache, ()

    def get(
        self, key: Hashable, compute: Callable[[], Value], capacity: int, cancel: Callable[[], bool] | None
    ) -> Value:
        """The value for `key`, keeping the `capacity` latest. One that was cancelled is unfinished, and not kept."""
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            while len(self._entries) > capacity:
                self._entries.popitem(last=False)
        with entry.lock:
            if entry.values:
                return entry.values[0]
            value = compute()
            if not (cancel and cancel()):
                entry.values.append(value)
            return value
