"""The way from a result layer to the numbers behind it, for napari's File > Save."""

from collections.abc import Callable
from dataclasses import dataclass

from w1flow.io.exports.stacks import MeanMap
from w1flow.measure.registry import Map
from w1flow.run import Run


@dataclass(eq=False)
class ResultHandle:
    """What a result layer's metadata holds: its kind, its up-to-date pairs, and for a map what to save of it."""

    kind: str
    snapshot: Callable[[], Run | None]
    content: Map | MeanMap | None = None

    def __deepcopy__(self, _memo: object) -> "ResultHandle":
        return self

    def __repr__(self) -> str:
        return f"W1 Flow {self.kind}"
