"""Small tables as compressed JSON, which keeps names as text and numbers exact."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from w1flow.io.writing import whole_file


def as_columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """A table in plain values. Single precision gets no more digits than it has."""
    return {
        str(name): (column.astype(str).astype(float) if column.dtype == np.float32 else column).tolist()
        for name, column in table.items()
    }


def write_packed(file: Path, content: dict[str, Any]) -> None:
    """Write the file whole, in place of any earlier one."""
    with whole_file(file, overwrite=True) as temporary:
        temporary.write_bytes(gzip.compress(json.dumps(content, separators=(",", ":")).encode(), mtime=0))


def read_packed(file: Path) -> dict[str, Any] | None:
    """None if the file is missing, or if gzip's checksum shows damage."""
    try:
        return dict(json.loads(gzip.decompress(file.read_bytes())))
    except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error, ValueError):
        return None
