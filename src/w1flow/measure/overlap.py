"""Summing over pairs that overlap in time, as they do with a gap above 1."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd


def pair_weights(frames: Iterable[int], gap: int) -> dict[int, float]:
    """What each pair counts in a sum, so that every interval between two frames counts once.

    An interval is shared equally among the pairs that span it. A pair's weight is its mean share.

    Examples
    --------
    >>> pair_weights([0, 1, 2, 4], gap=2)
    {0: 0.75, 1: 0.5, 2: 0.75, 4: 1.0}
    """
    spans = {t: range(t, t + gap) for t in frames}
    sharers = Counter(interval for span in spans.values() for interval in span)
    return {t: sum(1 / sharers[interval] for interval in span) / gap for t, span in spans.items()}


def add_overlap_weights(table: pd.DataFrame, gap: int, within: str | None = None) -> None:
    """Give a table the column ``overlap_weight`` if its pairs can overlap; apart for each value of `within`."""
    if gap == 1 or table.empty:
        return

    def weights(frames: pd.Series) -> pd.Series:
        return frames.map(pair_weights(frames, gap))

    frames = table["frame"]
    table["overlap_weight"] = frames.groupby(table[within]).transform(weights) if within else weights(frames)
