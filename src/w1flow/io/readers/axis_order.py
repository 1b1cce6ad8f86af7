"""Put a file's axes in the order that a viewer expects."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.io.readers.source import Key, Source


def with_image_last(source: Source) -> Source:
    """The same movie with y, x and colour as its last axes. The others keep their order."""
    order = sorted(range(len(source.axes)), key=lambda axis: "YXS".find(source.axes[axis]))

    def read(key: Key) -> NDArray[Any]:
        parts = dict(zip(order, key, strict=True))
        kept = [axis for axis in order if isinstance(parts[axis], slice)]
        pixels = source.read(tuple(parts[axis] for axis in sorted(parts)))
        return np.transpose(pixels, [sorted(kept).index(axis) for axis in kept])

    return replace(
        source,
        shape=tuple(source.shape[axis] for axis in order),
        axes="".join(source.axes[axis] for axis in order),
        read=read,
        axis_names={order.index(axis): name for axis, name in source.axis_names.items()},
    )
