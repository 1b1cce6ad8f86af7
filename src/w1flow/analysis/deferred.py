"""A value that takes long to find, and follows from what is known already."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
#: Called with the steps done and their total. It may raise to stop the work.
Progress = Callable[[int, int], object]


class Deferred(Generic[Value]):
    """Holds `value`, or calls `find` once when it is first asked for. A pickle carries the value along.

    All of them are equal, so that two objects that hold one are compared by what it follows from.
    """

    def __init__(self, value: Value | None = None, find: Callable[[Progress], Value] | None = None) -> None:
        self._value, self._find = value, find
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        find, value = self._find, self._value  # in this order, since `get` may be clearing the first
        return Deferred, (value, find if value is None else None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Deferred)

    def __hash__(self) -> int:
        return 0

    @property
    def is_empty(self) -> bool:
        """Whether there is neither a value nor a way to find it."""
        return self._find is None and self._value is None

    def get(self, progress: Progress | None = None) -> Value | None:
        """The value; None if it `is_empty`. While one thread finds it, the others wait."""
        with self._lock:
            if self._find is not None:
                self._value = self._find(progress or (lambda _done, _total: None))
                self._find = None  # It holds the movie.
            return self._value
