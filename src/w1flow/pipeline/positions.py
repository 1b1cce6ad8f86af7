"""All positions, scenes or wells of a file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from w1flow.analysis import Movie, Settings
from w1flow.errors import InputError
from w1flow.io.readers import fitted_to_axes, open_movie
from w1flow.io.readers.source import SeveralSeriesError

ALL = "all"
#: The settings that choose a part of a file.
PLACES = ("series", "position")
Choice = int | str | None


class FilePart(NamedTuple):
    """One movie of a file. Its `suffix` tells it from the others in a name, and is empty if there are none."""

    series: int | None
    position: int | None
    suffix: str = ""

    def chosen_in(self, settings: Settings) -> Settings:
        """These settings, for this part."""
        return settings.replace(series=self.series, position=self.position)


def is_all(choice: Choice) -> bool:
    """Whether a series or a position stands for all of them."""
    return isinstance(choice, str) and choice.strip().lower() == ALL


def parts_of_file(path: Path, settings: Settings, series: Choice, position: Choice) -> list[FilePart]:
    """The parts that are chosen. No choice means all, apart from the snapshots among a file's series.

    A file that does not open is one part, which fails in its turn.
    """
    chosen = settings.replace(series=None if is_all(series) else series).series
    numbers = [chosen]
    try:
        open_movie(path, series=chosen, name_pattern=settings.name_pattern)
    except SeveralSeriesError as error:
        numbers = list(range(len(error.choices)))
    except (InputError, OSError) as error:
        if getattr(error, "setting", None) in ("series", "name_pattern") and chosen is not None:
            raise
    parts, snapshots = list[FilePart](), list[FilePart]()
    for number in numbers:
        try:
            movie = fitted_to_axes(
                open_movie(path, series=number, name_pattern=settings.name_pattern), settings
            )
        except (InputError, OSError):
            movie = None
        suffix = "" if number is None else f"_s{number}"
        found = [
            FilePart(number, each, suffix + name) for each, name in _positions(movie, settings, position)
        ]
        (snapshots if movie and is_snapshot(movie, settings) else parts).extend(found)
    return parts or snapshots[:1]


def is_snapshot(movie: Movie, settings: Settings) -> bool:
    """Whether it has nothing that could be time."""
    sizes = zip(settings.axes or movie.axes, movie.data.shape, strict=False)
    return not any(letter in "T?" and size > 1 for letter, size in sizes)


def _positions(movie: Movie | None, settings: Settings, choice: Choice) -> Iterator[tuple[int | None, str]]:
    count, names = 1, movie.position_names if movie else ()
    if movie is not None:
        with suppress(InputError):
            count = dict(zip(movie.resolve_axes(settings), movie.data.shape, strict=True)).get("P", 1)
    folded = [name.casefold() for name in names]
    numbers: list[int | None]
    if choice is None or is_all(choice):
        numbers = list(range(count)) if count > 1 else [None]
    elif isinstance(choice, str) and not choice.isdecimal() and choice.casefold() in folded:
        numbers = [folded.index(choice.casefold())]
    elif isinstance(choice, str) and not choice.isdecimal() and names:
        raise InputError(
            f"There is no position {choice!r}; give all, or one of {', '.join(names[:30])}.", "position"
        )
    else:
        numbers = [settings.replace(position=choice).position]
    is_named = len(set(map(safe_name, folded))) == count
    for number in numbers:
        if number is None or count == 1:
            yield number, ""
        else:
            yield number, f"_{safe_name(names[number])}" if is_named and number < count else f"_p{number}"


def safe_name(text: str) -> str:
    """Any text as a part of a file's name, on every system."""
    return re.sub(r"[^\w+-]+", "-", text).strip("-")[:40]
