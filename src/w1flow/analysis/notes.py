"""Notes on solved pairs, read from their rows of the table."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum

from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.settings import Settings
from w1flow.analysis.wording import listing

HARDLY_ANY_STILL = 0.2  # of the mass; dim, slow speckles with nothing under them give up to 0.13
NEARLY_ALL_STILL = 0.9  # by hand: with a larger still share, what is left may be the edges of what shakes
_NOISY = 1 / 6  # the error over the speed; from about here on, dim speckles and spots read a tenth too slow


class Remark(StrEnum):
    """What preparing or following a pair found. A row has the key ``note`` if there is any, and lists them there."""

    FIRST_BLANK = "first frame blank"
    SECOND_BLANK = "second frame blank"
    PADDED = "padded border left out"
    MENDED = "hot pixels replaced"
    SKIPPED = "skipped"  # the pair has no answer, and its amounts are NaN
    HELD_BACK = "held back by still structures"
    SHORT_PATH = "too slow to tell from what is still"

    @staticmethod
    def listed(remarks: Iterable[str]) -> str:
        """The remarks as a row holds them."""
        return "; ".join(remarks)

    def is_in(self, row: PairRow) -> bool:
        """Whether a row holds this remark."""
        return self in row.get("note", "").split("; ")


def _is_near_noise(row: PairRow) -> bool:
    """Whether a pair moves, but with so large an error that the flow has been smoothed towards zero."""
    speed = row.get("mean_speed", 0)
    return _NOISY * speed < row.get("mean_speed_error", 0) < speed


def pair_notes(rows: Iterable[PairRow], settings: Settings) -> list[str]:
    """What the numbers in these rows do not show."""
    rows = list(rows)
    remarked = {remark: [row["frame"] for row in rows if remark.is_in(row)] for remark in Remark}
    blank_frames = remarked[Remark.FIRST_BLANK] + [t + settings.gap for t in remarked[Remark.SECOND_BLANK]]
    blank_pairs = remarked[Remark.FIRST_BLANK] + remarked[Remark.SECOND_BLANK]
    empty = [row["frame"] for row in rows if 0 in (row.get("mass_before"), row.get("mass_after"))]
    unconverged = [row["frame"] for row in rows if not row.get("converged", True)]
    doubtful = [
        row["frame"] for row in rows if row.get("reliable_share", 1) < 0.5 and row["frame"] not in blank_pairs
    ]
    windows = Counter(row["time_window"] for row in rows if "time_window" in row)

    notes = []
    if settings.time_window == "auto" and windows:
        counts = ", ".join(f"{size} in {count}" for size, count in sorted(windows.items()))
        notes.append(
            f"the automatic time window is {counts} of the {windows.total()} pairs (see time_window)"
        )
    if blank_frames:
        notes.append(
            f"blank {listing('frame', blank_frames)}, as from a closed shutter or a missing image: skipped in the "
            f"estimates of background and bleaching; do not report {listing('pair', blank_pairs)}"
        )
    if skipped := remarked[Remark.SKIPPED]:
        notes.append(f"skipped {listing('pair', skipped)}: a frame has nothing to compare")
    if padded := remarked[Remark.PADDED]:
        notes.append(
            f"a border of zeros or NaN, as registration leaves, is outside the domain in {listing('pair', padded)}"
        )
    if mended := remarked[Remark.MENDED]:
        notes.append(
            f"hot pixels or cosmic rays, which would hide the motion, are replaced in {listing('pair', mended)}"
        )
    if empty:
        notes.append(
            f"{len(empty)} pairs have an empty frame once prepared ({listing('pair', empty)}; check the movie, "
            "the domain and the background)"
        )
    if doubtful:
        notes.append(
            f"less than half of the mass has a reliable velocity in {listing('pair', doubtful)} (if the rest is "
            "haze, make the background local; if the movie is dim, raise the time window; if it jumps, set it to 1)"
        )
    if held := remarked[Remark.HELD_BACK]:
        notes.append(
            f"structures that stay in place hold the velocity back in {listing('pair', held)}, so speeds read too "
            "low and motion shows as mass change (ignore still structures)"
        )
    if creeping := remarked[Remark.SHORT_PATH]:
        notes.append(
            f"the flow is too slow to be told well from what is still in {listing('pair', creeping)}, and "
            "may read far too fast (use a longer movie, with a larger gap)"
        )
    if noisy := [row["frame"] for row in rows if _is_near_noise(row) and not Remark.SHORT_PATH.is_in(row)]:
        notes.append(
            f"noise hides a part of the motion in {listing('pair', noisy)}, so the mean speed reads too low, and "
            "averaging pairs does not help (raise the time window if the flow is steady, or else the gap)"
        )
    if shaking := [row["frame"] for row in rows if row.get("still_share", 0) > NEARLY_ALL_STILL]:
        notes.append(
            f"nearly all of the mass is still in {listing('pair', shaking)}, so the speed may come from its "
            "shaking (look at the carried frames)"
        )
    if needless := [
        row["frame"]
        for row in rows
        if row.get("still_share", 1) < HARDLY_ANY_STILL and row["frame"] not in blank_pairs
    ]:
        notes.append(
            f"little of the mass is still in {listing('pair', needless)}, and ignoring it makes a dim, slow flow "
            "read too fast (compare with a run that does not)"
        )
    if tiled := [row["frame"] for row in rows if "tile_size" in row]:
        notes.append(
            f"{listing('pair', tiled)} solved in overlapping tiles: the discrepancy has no proven bounds, and "
            "moves of more than about 10 binned pixels can be missed"
        )
    if unconverged:
        notes.append(
            f"{len(unconverged)} pairs did not converge ({listing('pair', unconverged)}; see the table's bounds)"
        )
    return notes
