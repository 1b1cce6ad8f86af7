"""Tables of whole-run measurements, kept in the result so that each is measured once."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import w1flow
from w1flow.errors import InputError
from w1flow.io.store.chunks import DamagedResultError
from w1flow.io.store.packed_tables import as_columns, read_packed, write_packed
from w1flow.measure import MEASUREMENTS
from w1flow.measure.selection import Selection


class MeasuredTables:
    """Those of the result at `path`. A measurement that the movie does not allow is kept as its error."""

    def __init__(self, path: Path) -> None:
        self._folder = path / "tables" / "measured"

    def is_current(self, name: str, options: Mapping[str, object]) -> bool:
        """Whether this version has measured that."""
        content = self._content(name, options)
        return content is not None and content["software_version"] == w1flow.__version__

    def get(self, name: str, options: Mapping[str, object]) -> pd.DataFrame | None:
        """The table, if it is kept."""
        if (content := self._content(name, options)) is None:
            return None
        if "error" in content:
            raise InputError(content["error"])
        return pd.DataFrame(content["table"])

    def add(
        self, name: str, options: Mapping[str, object], pairs: Selection, step: Callable[[], object]
    ) -> None:
        """Measure all of a run's `pairs`, and keep the table. `step` is called for each pair, and may raise."""
        content: dict[str, Any] = {"software_version": w1flow.__version__, "options": dict(options)}
        try:
            table = MEASUREMENTS[name].table(pairs.reporting(lambda *_: step()), **options)
            content["table"] = as_columns(table)
        except InputError as error:
            step()  # If it has stopped the work, it does so again.
            if isinstance(error, DamagedResultError) or error.setting == "movie":  # These may pass.
                raise
            content["error"] = str(error)
        write_packed(self._file(name, options), content)

    def copy(self, other: "MeasuredTables") -> None:
        """Take all that another result of the same pairs has."""
        for file in other._folder.glob("*.json.gz"):
            if (content := read_packed(file)) is not None:
                write_packed(self._folder / file.name, content)

    def _content(self, name: str, options: Mapping[str, object]) -> dict[str, Any] | None:
        try:
            return read_packed(self._file(name, options))
        except TypeError:  # An option such as an array was never part of a name.
            return None

    def _file(self, name: str, options: Mapping[str, object]) -> Path:
        entry = MEASUREMENTS[name]
        usual = {key: json.dumps(entry.option(key)) for key in options}
        own = {key: value for key, value in options.items() if json.dumps(value) != usual[key]}
        digest = hashlib.sha256(json.dumps(own, sort_keys=True).encode()).hexdigest()
        return self._folder / f"{name}-{digest[:12]}.json.gz"
