"""Which part of a set's names is time, judged from the labels and from how the parts vary together."""

from dataclasses import dataclass, field
from itertools import product
from math import prod

import numpy as np

from w1flow.analysis.name_pattern import FIELDS, IGNORED
from w1flow.io.readers.sets import sequences
from w1flow.io.readers.sets.listing import IDENTIFIER, stem
from w1flow.io.readers.sets.name_parts import NamePart, combinations, split_names
from w1flow.io.readers.sets.quantities import (
    IMAGE_LABELS,
    LONGEST_SWEEP,
    Doubt,
    doubt_about,
    is_exposure_label,
    measured_quantity,
)

OPEN = "?"

# These start too many names to overrule the only number there is.
_WEAK_LABELS = (
    *("p", "s", "m", "c", "w", "cam", "camera", "plane"),
    *("cell", "embryo", "sample", "series", "plate", "dish", "roi", "view", "stage", "wave"),
)
_ORDINARY_WORDS = ("field", "scene", "region", "point")  # weak too, before a long count
_PERIOD_LABELS = (
    *("day", "hour", "hr", "min", "minute"),
    *("part", "batch", "chunk", "block", "segment", "cycle", "loop", "burst"),
)
_RUN_LABELS = ("", "run", "set", "seq", "file")  # of one recording's sections, or of several recordings
_MOST_CHANNELS, _MOST_SITES = 4, 9  # by hand: a lone c1 or s1 that counts further is taken for time
_LONG_COUNTER = 5  # digits, as ImageJ writes after a name such as Pos0
_NOUNS = {"T": "time points", "P": "positions", "Z": "planes", "C": "channels"}
_USUAL_COLUMNS = 12  # of a plate
_LONG_COUNT = 50  # images; by hand
_MOST_PERMUTED = 4  # open parts; any further ones are offered as positions


@dataclass
class Reading:
    """What the parts of a set's names stand for.

    Attributes
    ----------
    parts
        Those that place a file, each with its axis or `OPEN`.
    clock
        The part that gives each file's time, if there is one.
    pattern
        This reading as a name pattern.
    alternatives
        If the names leave it open: each pattern that could be meant, with what it makes of the set.
    """

    parts: list[NamePart]
    clock: NamePart | None = None
    pattern: str = ""
    alternatives: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def infer_reading(names: list[str]) -> Reading:
    """Decide what can be decided about names that share a template, and leave the rest open."""
    every, name = split_names(names), stem(names[0])
    varying = [part for part in every if part.count > 1]
    counter = next((part for part in varying if _counts_alone(part, varying)), None)
    telling = [counter] if counter else [part for part in varying if not _is_false_clock(part, varying)]
    parts = _without_running_numbers(_without_echoes(telling))
    reading, labelled = Reading(parts), [part for part in parts if part.axis == "T"]
    if len(parts) == 1:
        _decide_lone(reading, parts[0], every, name)
    elif parts:
        _decide_several(reading, every, name)
    times = [part for part in reading.parts if part.axis == "T"]
    caveat = ""
    if len(times) == 1 and (times[0] not in labelled or measured_quantity(times[0], name)):
        caveat = _question_time(reading, times[0], [part for part in telling if part not in parts], name)
    if counter and any(part.word in ("x", "y") for part in varying):
        reading.notes.append(
            "x and y in the names are taken for a stage that follows the specimen (if not, set the name pattern)"
        )
    clocks = [part for part in telling if part.is_clock and not is_exposure_label(part)]
    reading.clock = min(clocks, key=lambda part: (part.axis != "T", -part.count), default=None)
    reading.pattern = _pattern(name, varying, {part: part.axis for part in reading.parts})
    if any(part.axis == OPEN for part in reading.parts):
        reading.alternatives = {
            pattern: outcome + (caveat if "{time}" in pattern else "")
            for pattern, outcome in _alternatives(name, varying, reading.parts).items()
        }
    return reading


def reading_with_an_axis_each(names: list[str]) -> Reading:
    """Every part that varies as an axis of its own, for a user who gives each a letter."""
    name, parts = stem(names[0]), [part for part in split_names(names) if part.count > 1]
    time = next((part for part in parts if part.axis == "T" and not part.is_clock), None)
    for part in parts:
        part.axis = "T" if part is time else OPEN
    return Reading(parts, pattern=_pattern(name, parts, {}))


def _counts_alone(part: NamePart, varying: list[NamePart]) -> bool:
    """Whether it numbers the images, and the other parts only record when or where each was taken."""
    if part.axis not in ("", "T") or part.word in ("x", "y") or not (_is_unique(part) and _counts_up(part)):
        return False
    others = [other for other in varying if other is not part]
    return sequences.is_stopwatch(others, part) or sequences.is_track(others, part)


def _is_false_clock(part: NamePart, varying: list[NamePart]) -> bool:
    return len(varying) == 2 and any(sequences.contradicts(part, other) for other in varying)


def _question_time(reading: Reading, time: NamePart, echoes: list[NamePart], name: str) -> str:
    """A number that is time only because no other is may measure something else, or count the steps of a sweep.

    If that is likely, it is left open, and the result says why.
    """
    doubts = [doubt] if (doubt := doubt_about(time, name)) else []
    for echo in echoes:
        quantity = "" if time.is_clock or echo.count < time.count else measured_quantity(echo, name)
        if quantity == "a wavelength" or (
            quantity and sequences.is_steady(sequences.ranks_along(echo, time))
        ):
            doubts.append(Doubt(quantity, time.count <= LONGEST_SWEEP))
    if likely := [doubt.quantity for doubt in doubts if doubt.is_likely]:
        time.axis, reading.notes = OPEN, []
        return f", though it looks as if {likely[0]} is what changes"
    if doubts and not reading.notes:
        risk = f"if {doubts[0].quantity} is what changes, these images are no movie"
        reading.notes.append(f"the number in the names is taken for time ({risk})")
    return ""


def _determines(part: NamePart, other: NamePart) -> bool:
    return combinations(part, other) == part.count


def _is_unique(part: NamePart) -> bool:
    return part.count == len(part.values)


def _counts_up(part: NamePart) -> bool:
    """Whether its values are whole numbers in even steps, apart from a few gaps."""
    if not isinstance(part.distinct[0], int):
        return False
    steps = np.diff(np.array(part.distinct, float))
    return bool(np.median(steps) == steps.min() and (steps.min() == 1 or len(steps) > 2))


def _trust(part: NamePart) -> int:
    """Of parts that change together, the most trusted one says what they stand for."""
    is_weak = part.word in _WEAK_LABELS
    if part.axis == "T":
        return 6
    if part.axis in ("P", "C") and not (is_weak and _is_unique(part)):
        return 5
    if part.is_clock:
        return 4 if _is_unique(part) or not part.axis else 2
    if part.axis and _counts_up(part):
        return 3
    return 2 if _counts_up(part) else 1 if part.axis else 0


def _without_echoes(parts: list[NamePart]) -> list[NamePart]:
    """Drop the parts that only repeat another, as 488 repeats the channel in ``w1CSU488``."""
    kept: list[NamePart] = []
    for part in sorted(parts, key=_trust, reverse=True):
        is_echo = any(
            _determines(other, part)
            and (other.count == part.count or (other.axis in ("P", "C") and not part.axis))
            and (other.count == part.count or not _is_unique(other))
            for other in kept
        )
        if not is_echo:
            kept.append(part)
    return sorted(kept, key=lambda part: part.span)


def _without_running_numbers(parts: list[NamePart]) -> list[NamePart]:
    """Drop a number or clock that runs on through a grid which the other parts span without it."""
    for part in sorted(parts, key=lambda part: -part.count):
        others = [other for other in parts if other is not part]
        if not others or part.axis not in ("", "T") or combinations(*others) < len(part.values):
            continue
        has_time = any(other.axis == "T" and _determines(part, other) for other in others)
        is_grid = len(others) > 1 and prod(other.count for other in others) < 2 * len(part.values)
        if has_time or (is_grid and not part.axis and _is_unique(part)):
            parts = others
    return parts


def _decide_lone(reading: Reading, part: NamePart, every: list[NamePart], name: str) -> None:
    """The only number that varies is time, unless the names say otherwise."""
    if part.axis in ("", "T"):
        is_period = part.axis or part.is_clock or part.word in _PERIOD_LABELS
        is_doubtful = _is_in_folder(part, name) or _is_site(part, every)
        part.axis = OPEN if is_doubtful and not is_period else "T"
    elif part.is_well:
        if _could_be_a_count(part, every, name):
            _take_for_time(reading, part)
        elif _is_one_row(part) and not _is_on_a_plate(part, every, name):
            part.axis = OPEN
    elif part.word in ("z", "slice") or _is_beside_its_time(part, every, name):
        return
    elif _follows_a_name(part, name) or len(part.texts[0]) >= _LONG_COUNTER:
        _take_for_time(reading, part)
    elif any(other.axis == "T" for other in every):
        return
    elif part.word in _ORDINARY_WORDS and part.count >= _LONG_COUNT:
        _take_for_time(reading, part)
    elif part.word in _WEAK_LABELS or (part.axis == "C" and part.count > 2 * _MOST_CHANNELS):
        most = _MOST_CHANNELS if part.axis == "C" else _MOST_SITES
        is_suffix = (
            len(part.label) == 1 and len(name[: part.span[0]].strip("_-= ")) > 1 and len(part.texts[0]) <= 2
        )
        if is_suffix and part.count <= most:
            part.axis = OPEN
        else:
            _take_for_time(reading, part)


def _is_one_row(well: NamePart) -> bool:
    return len({text[0] for text in well.texts}) == 1


def _is_on_a_plate(well: NamePart, every: list[NamePart], name: str) -> bool:
    """Whether the name says so, or goes on as a plate reader's does: with a time, or B02 with a site or channel."""
    later = every[every.index(well) + 1 :]
    is_padded = any(text[1] == "0" for text in well.texts)
    is_followed = any(part.axis == "T" or part.is_clock or (is_padded and part.axis) for part in later)
    return is_followed or any(word in name.lower() for word in ("plate", "well"))


def _could_be_a_count(well: NamePart, every: list[NamePart], name: str) -> bool:
    """Whether the wells of one row could as well be days or hours, or are more than the usual plate has."""
    is_like_time = well.texts[0][0] in "DH" or well.count > _USUAL_COLUMNS
    return is_like_time and _is_one_row(well) and not _is_on_a_plate(well, every, name)


def _is_site(part: NamePart, every: list[NamePart]) -> bool:
    """Whether a short number stands between a well and the clock or the first count of its only time point."""
    place, last = every.index(part), every[-1]
    if (
        part.label
        or last is part
        or len(part.texts[0]) > 2
        or not any(each.is_well for each in every[:place])
    ):
        return False
    return last.is_clock or (len(last.texts[0]) >= 3 and not last.axis and last.values[0] in (0, 1))


def _is_beside_its_time(part: NamePart, every: list[NamePart], name: str) -> bool:
    """Whether a program has written time in the same style, as in P00002--T00000."""
    is_alike = (other.axis == "T" and len(other.texts[0]) == len(part.texts[0]) for other in every)
    return not _follows_a_name(part, name) and any(is_alike)


def _take_for_time(reading: Reading, part: NamePart) -> None:
    doubt = f" (if it counts {_NOUNS[part.axis]}, these images are no movie)" if part.axis else ""
    label = part.texts[0][0] if part.is_well else part.label
    reading.notes.append(f"the number after “{label}” is taken for time, since no other can be{doubt}")
    part.axis = "T"


def _decide_several(reading: Reading, every: list[NamePart], name: str) -> None:
    if sequences.is_short_clock(reading.parts):
        for part in reading.parts:
            part.axis = "T"
        return
    # A date that changes now and then is too coarse to be the time of a number that counts every image.
    numbers = [part for part in reading.parts if not part.is_clock]
    candidates = numbers if len(numbers) == 1 and _is_unique(numbers[0]) else reading.parts
    if all(part.axis not in ("", "T") for part in candidates) and not any(part.axis == "T" for part in every):
        counters = [part for part in candidates if _could_count_frames(part, every, name)]
        if len(counters) == 1:
            _take_for_time(reading, counters[0])
    time = _time_part(reading.parts, name)
    if time is None and "/" not in name and sequences.is_one_long_number(reading.parts):
        for part in reading.parts:
            part.axis = "T"
        reading.notes.append("the numbers form no grid, so together they are taken for time, like a clock's")
        return
    is_labelled = time is not None and time.axis == "T"
    for part in list(reading.parts):
        if part is time:
            part.axis = "T"
        elif time is not None and _determines(time, part):
            _decide_within_time(reading, part, time, every, is_labelled)
        elif part.axis in ("", "T"):
            is_site = _follows_well(part, every) and time is not None and (is_labelled or time.is_clock)
            is_dated_run = is_labelled and part.is_clock
            part.axis = "P" if is_site or is_dated_run else OPEN
    if time is None or is_labelled or time.is_clock:
        return
    if len(reading.parts) == 1 and not _counts_up(time):  # It was unique by chance, as milliseconds are.
        reading.parts = [part for part in every if part.count > 1]
        for part in reading.parts:
            part.axis = "T"
    elif _follows_well(time, every) and len(time.texts[0]) == 1 and not _is_unique(time):
        time.axis = OPEN  # more likely the sites of wells that were imaged once
    elif time.word not in IMAGE_LABELS and len(time.texts[0]) < 3 and not _is_unique(time):
        time.axis = ""
        _take_for_time(reading, time)


def _could_count_frames(part: NamePart, every: list[NamePart], name: str) -> bool:
    if part.is_well:
        return _could_be_a_count(part, every, name)
    is_long = len(part.label) > 1 and len(part.texts[0]) >= 3 and part.count > _MOST_CHANNELS
    return part.word in _WEAK_LABELS and (is_long or _follows_a_name(part, name))


def _time_part(parts: list[NamePart], name: str) -> NamePart | None:
    """The one that is labelled as time; else the clock; else the one number that is left."""
    labelled = [part for part in parts if part.axis == "T"]
    free = labelled or [part for part in parts if not part.axis]
    finest = [part for part in free if all(_determines(part, other) for other in free)]
    clocks = [part for part in free if part.is_clock]
    if finest and (labelled or finest[0].is_clock or not _is_in_folder(finest[0], name)):
        return finest[0]
    return clocks[0] if len(clocks) == 1 and not labelled else None


def _decide_within_time(
    reading: Reading, part: NamePart, time: NamePart, every: list[NamePart], is_labelled: bool
) -> None:
    """The time runs on while this part changes: it tells movies apart, or sections of one, or nothing."""
    ranks = sequences.ranks_along(part, time)
    is_in_blocks = sequences.is_in_blocks(ranks)
    wanders = not (is_in_blocks or sequences.takes_turns(ranks))
    is_date = part.is_clock and is_in_blocks  # whatever word stands before it
    is_place = part.axis in ("P", "C") and not (is_date or (wanders and part.word in ("x", "y")))
    if is_place or (part.axis == "Z" and ranks[0] != ranks[1]):
        return
    is_period = part.is_clock or part.axis == "T" or part.word in _PERIOD_LABELS
    is_section = is_in_blocks and part.word in _RUN_LABELS and not sequences.is_in_equal_blocks(ranks)
    others = [other for other in every if other is not time]
    is_of_a_clock = (is_in_blocks or not _counts_up(part)) and sequences.is_clock_field(part, others)
    is_aside = wanders or is_section or is_of_a_clock
    if part.count > time.count / 2 or part.axis == "Z":  # a measured value, such as the focus
        reading.parts.remove(part)
    elif is_aside or (is_in_blocks and (is_period or is_labelled)):
        reading.parts.remove(part)
        first, last = (part.label + part.texts[int(np.argmax(part.ranks == rank))] for rank in ranks[[0, -1]])
        reading.notes.append(
            f"the numbering runs on from {first} to {last}, so these are one movie (if not, set the name pattern)"
        )
    else:
        part.axis = OPEN


def _is_in_folder(part: NamePart, name: str) -> bool:
    return part.span[1] <= name.rfind("/")


def _follows_a_name(part: NamePart, name: str) -> bool:
    """``cell1`` numbers cells, while ``cell_001`` may be the name of a movie and its counter."""
    return (part.is_clock or len(part.texts[0]) >= 3) and not name[: part.span[0]].endswith(part.label)


def _follows_well(part: NamePart, every: list[NamePart]) -> bool:
    before = every[max(every.index(part) - 1, 0)]
    return before.is_well and part.span[0] == before.span[1] + 1 and len(part.texts[0]) <= 2


def _pattern(name: str, varying: list[NamePart], axes: dict[NamePart, str]) -> str:
    pieces, end = [], 0
    for part in varying:
        axis = axes.get(part, "")
        field_text = f"{{{FIELDS.get(axis, axis)}}}" if axis else IGNORED
        start = part.span[0] + (part.is_well and axis in ("T", "Z"))  # These take no letter.
        pieces += [name[end:start], field_text]
        end = part.span[1]
    return "".join([*pieces, name[end:]]).replace(IDENTIFIER, "")


def _alternatives(name: str, varying: list[NamePart], parts: list[NamePart]) -> dict[str, str]:
    """Every way to give the open parts an axis, the likelier first: time is usually the longest."""
    free = [part for part in parts if part.axis == OPEN or (part.axis == "T" and part.is_clock)]
    fixed = {part: part.axis for part in parts if part not in free}
    options = []
    for letters in product("TPZC", repeat=min(len(free), _MOST_PERMUTED)):
        axes = fixed | dict(zip(free, (*letters, *"P" * len(free)), strict=False))
        used = list(axes.values())
        is_one_time = used.count("T") == 1 or set(letters) == {"T"}
        is_possible = not any(part.is_clock and axes[part] == "Z" for part in free)
        if (is_one_time or len(free) == 1) and is_possible and used.count("Z") <= 1 and used.count("C") <= 1:
            options.append(axes)

    def unlikeliness(axes: dict[NamePart, str]) -> tuple[bool, bool, int]:
        times = [part for part in parts if axes[part] == "T"]
        return len(times) != 1, any(measured_quantity(part, name) for part in times), -combinations(*times)

    return {_pattern(name, varying, axes): _sizes(axes) for axes in sorted(options, key=unlikeliness)}


def _sizes(axes: dict[NamePart, str]) -> str:
    along = {letter: [part for part in axes if axes[part] == letter] for letter in _NOUNS}
    counts = {letter: combinations(*parts) for letter, parts in along.items() if parts}
    files = len(next(iter(axes)).values)
    if "T" in counts and counts["T"] == files:  # a running number
        counts["T"] = -(-files // prod(count for letter, count in counts.items() if letter != "T"))
    return ", ".join(f"{count} {_NOUNS[letter]}" for letter, count in counts.items())
