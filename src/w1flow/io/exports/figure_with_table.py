"""A figure's file, with its numbers in a CSV file beside it."""

from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING

from w1flow.io.tables import table_bytes
from w1flow.io.writing import whole_file

if TYPE_CHECKING:
    from w1flow.plots.paper_figure import PaperFigure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def write_figure_with_table(
    figure: "PaperFigure", path: Path, overwrite: bool, table: Path | None = None
) -> Path:
    """Write both, and return the table's path: by default the figure's with ``.csv``, unless another table has that."""
    content, table = table_bytes(figure.table), table or path.with_suffix(".csv")
    # Only a table beside a figure that is being replaced can be that figure's own.
    may_replace = overwrite and path.exists()
    names = (
        path.with_name(f"{path.name}{number}.csv") for number in chain([""], map("-{}".format, count(2)))
    )
    while table.exists() and not _is_ours(table, content, may_replace):
        table = next(names)
    with whole_file(path, overwrite) as picture:
        picture.write_bytes(figure.encoded(path.suffix[1:].lower()))
        with whole_file(table, overwrite=True) as numbers:
            numbers.write_bytes(content)
    return table


def _is_ours(file: Path, content: bytes, may_replace: bool) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        present = stream.read(len(content) + 1)
    return present == content or (may_replace and present.partition(b"\n")[0] == content.partition(b"\n")[0])
