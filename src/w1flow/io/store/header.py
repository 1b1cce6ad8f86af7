"""What a stored result says about itself, in Zarr's and OME-NGFF's terms and in ours."""

import json
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr
from zarr.storage import MemoryStore

import w1flow
from w1flow.analysis import Grid, PairResult, Settings
from w1flow.errors import InputError
from w1flow.io.store.array_layout import Encoding
from w1flow.io.store.chunks import CHUNK_KEYS, IMAGE, Chunks, channel_names, read_json
from w1flow.io.store.pair_summaries import PairSummaries
from w1flow.io.writing import PathLike, whole_file
from w1flow.measure.registry import units_on

# A result gets the lowest version that can hold it.
PLAIN_VERSION, SUMMARY_VERSION, COMPRESSED_VERSION = 2, 3, 4
_FIRST_WITH_CHECKSUMS = _FIRST_WITH_ERRORS = 2
# The second holds a spare copy, without which a result whose first file is damaged could not be mended.
_HEADER_FILES = ("zarr.json", "tables/zarr.json")


def _attributes(path: Path) -> dict[str, Any] | None:
    for name in _HEADER_FILES:
        with suppress(KeyError, TypeError, ValueError):
            return dict(read_json(path / name)["attributes"]["w1flow"])
    return None


def is_result(path: PathLike) -> bool:
    """Whether this is a result stored by W1 Flow.

    Parameters
    ----------
    path
        Any path; it need not exist.

    Returns
    -------
    bool
        True also for a result that is unfinished, damaged or of a later format.
    """
    return _attributes(Path(path).expanduser()) is not None


@dataclass(frozen=True)
class Header:
    """All that is known before the first pair is solved.

    Parameters
    ----------
    pairs
        The first frames of the pairs that the settings ask for.
    source
        The movie's record, from `describe_source`.
    notes
        What was noticed or decided.
    reading
        How the movie was read, in one line.
    block
        The width of a chunk, if pairs are too large to be written whole.
    """

    name: str
    settings: Settings
    grid: Grid
    pairs: range
    source: dict[str, Any] | None
    software_version: str = w1flow.__version__
    notes: tuple[str, ...] = ()
    format_version: int = PLAIN_VERSION
    reading: str = ""
    block: int | None = None

    @property
    def is_summary(self) -> bool:
        """Whether the pairs' arrays are left out."""
        return self.format_version == SUMMARY_VERSION

    def keeping(self, keep: str) -> Self:
        """The header of a new result that keeps ``all`` or a ``summary``."""
        # Only a followed pair's arrays are rounded, without which compressing gains little.
        full = COMPRESSED_VERSION if self.settings.follow_motion or self.block else PLAIN_VERSION
        version = SUMMARY_VERSION if keep == "summary" else full
        return replace(self, settings=self.settings.replace(keep=keep), format_version=version)

    @property
    def has_checksums(self) -> bool:
        """Whether every chunk ends in a checksum."""
        return self.format_version >= _FIRST_WITH_CHECKSUMS

    def chunks(self, path: Path) -> Chunks | PairSummaries:
        """Access to the pairs of the result at `path`."""
        if self.is_summary:
            return PairSummaries(path.absolute(), self.settings)
        is_followed = self.settings.follow_motion
        has_errors = is_followed and self.format_version >= _FIRST_WITH_ERRORS
        kept = {
            "displacement": is_followed,
            "above_noise": self.settings.noise_floor,
            "displacement_error": has_errors,
            "is_reliable": has_errors,
            "still": is_followed and self.settings.ignore_still,
        }
        encoding = Encoding(self.format_version == COMPRESSED_VERSION, self.has_checksums)
        return Chunks(
            path.absolute(), self.grid, tuple(name for name in kept if kept[name]), encoding, self.block
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the header of a stored result."""
        stored = _attributes(path)
        if stored is None:
            cause = (
                "is not a W1 Flow result, or its zarr.json is damaged" if path.exists() else "does not exist"
            )
            raise InputError(f"{path} {cause}. Give the .zarr folder that was saved.")
        version: Any = stored.get("format_version")
        if version not in range(1, COMPRESSED_VERSION + 1):
            raise InputError(
                f"{path} has format version {version}, which this W1 Flow cannot read. Update it."
            )
        try:
            settings, grid = Settings(**stored["settings"]), Grid(**stored["grid"])
            pairs = range(stored["first_pair"], stored["last_pair"] + 1)
            name, source, software = stored["name"], stored["source"], stored["software_version"]
            notes, reading = tuple(stored.get("notes", ())), stored.get("reading", "")
            return cls(
                name, settings, grid, pairs, source, software, notes, version, reading, stored.get("block")
            )
        except (KeyError, TypeError, InputError) as error:
            raise InputError(f"{path} has damaged metadata ({error}). Copy it again.") from error

    def write_missing(self, path: Path) -> None:
        """Write the metadata files that are missing or damaged; in a new folder, that makes an empty result."""
        # The first file last, since a folder counts as a result once it is there.
        for name, content in reversed(self._files().items()):
            if read_json(path / name) is None:
                with whole_file(path / name, overwrite=True) as temporary:
                    temporary.write_text(content, "utf-8")

    def write_again(self, path: Path, pair: PairResult | None) -> None:
        """Store the notes, and tell other viewers a range of values that suits this pair."""
        channels = () if pair is None else (pair.mass_change, *pair.flux, pair.cost)
        files = self._files([float(np.abs(channel).max()) or 1.0 for channel in channels])
        for name in _HEADER_FILES:
            with whole_file(path / name, overwrite=True) as temporary:
                temporary.write_text(files[name], "utf-8")

    def _files(self, tops: Sequence[float] = ()) -> dict[str, str]:
        """Zarr's metadata, by file name."""
        ours: Any = {
            "format_version": self.format_version,
            "software_version": self.software_version,
            "name": self.name,
            "mode": self.settings.mode,
            "first_pair": self.pairs[0],
            "last_pair": self.pairs[-1],
            "grid": self.grid.model_dump(mode="json"),
            "units": units_on(self.grid),
            "source": self.source,
            "settings": self.settings.model_dump(mode="json"),
            "notes": list(self.notes),
            "reading": self.reading,
            "block": self.block,
        }
        files: dict[str, Any] = {}
        image = {} if self.is_summary else {"ome": self._ome(tops)}
        root = zarr.create_group(MemoryStore(files), zarr_format=3, attributes={**image, "w1flow": ours})
        root.create_group("tables", attributes={"w1flow": ours})
        root.create_group("pairs", attributes={"id": uuid.uuid4().hex})
        chunks = self.chunks(Path())
        if isinstance(chunks, Chunks):
            self._create_arrays(root, chunks)
        # Without indentation, a small movie's summary stays smaller than the movie.
        indent = None if self.is_summary else 2
        return {name: json.dumps(json.loads(file.to_bytes()), indent=indent) for name, file in files.items()}

    def _create_arrays(self, root: zarr.Group, chunks: Chunks) -> None:
        for key, array in chunks.layout.items():
            root.create_array(
                key,
                shape=(self.pairs.stop, *array.pair_shape),
                chunks=array.chunk_shape,
                dtype=array.dtype,
                # Other programs must not show a pair that is not there as "no flow".
                fill_value=np.nan if np.dtype(array.dtype).kind == "f" else 0,
                compressors=chunks.encoding.codecs(array.dtype) or None,
                chunk_key_encoding=CHUNK_KEYS,  # type: ignore[arg-type]
                dimension_names=[axis["name"] for axis in self._axes()] if key == IMAGE else None,
            )

    def _axes(self) -> list[dict[str, str]]:
        time = {"unit": "second"} if self.grid.seconds else {}
        length = {"unit": "micrometer"} if self.grid.length_unit == "µm" else {}
        space = [{"name": name, "type": "space", **length} for name in self.grid.axes]
        return [{"name": "t", "type": "time", **time}, {"name": "c", "type": "channel"}, *space]

    def _ome(self, tops: Sequence[float] = ()) -> dict[str, Any]:
        grid, names = self.grid, channel_names(self.grid)
        interval = (self.source or {}).get("interval") or 1.0
        offset = np.multiply(grid.origin, grid.spacing) / grid.binning
        transformations = [
            {"type": "scale", "scale": [interval, 1.0, *grid.spacing]},
            {"type": "translation", "translation": [0.0, 0.0, *offset.tolist()]},
        ]
        channels = []
        for name, top in zip(names, tops or [1.0] * len(names), strict=True):
            low = 0.0 if name == "cost" else -top
            window = {"min": low, "max": top, "start": low / 2, "end": top / 2}
            channels.append({"label": name, "color": "FFFFFF", "active": name == names[0], "window": window})
        dataset = {"path": IMAGE, "coordinateTransformations": transformations}
        return {
            "version": "0.5",
            "multiscales": [{"name": self.name, "axes": self._axes(), "datasets": [dataset]}],
            "omero": {"channels": channels},
        }
