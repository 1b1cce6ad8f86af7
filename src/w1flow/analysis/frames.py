"""The frames that the settings pick from a movie."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.analysis.acquisition import gap_notes
from w1flow.analysis.calibration import Calibration
from w1flow.errors import InputError


@dataclass(eq=False)
class Frames:
    """One channel of a movie, read a frame at a time with the axes (z,) y, x.

    `stated` is the calibration before the settings override it. The `missing` frames were never acquired, and
    read as NaN. Once `checksums` is a dict, each frame that is read must be what it was the first time.
    """

    data: Any
    axes: str
    picks: dict[str, int]
    projection: str | None
    shape: tuple[int, ...]
    calibration: Calibration
    stated: Calibration
    count: int
    missing: tuple[int, ...]
    checksums: dict[int, int] | None = None

    def __len__(self) -> int:
        return self.count

    @property
    def notes(self) -> list[str]:
        """Which time points the recording lacks."""
        return gap_notes(self.missing, self.count, self.data.shape[self.axes.index("T")])

    def __getitem__(self, t: int) -> NDArray[Any]:
        if not 0 <= t < len(self):
            raise IndexError(f"There is no frame {t}; the movie has frames 0 to {len(self) - 1}.")
        frame = self._read(int(t))
        if self.checksums is not None:
            self.confirm(int(t), zlib.crc32(np.ascontiguousarray(frame).data))
        return frame

    def confirm(self, t: int, checksum: int) -> None:
        """Remember a frame's checksum, or raise if it had another."""
        if self.checksums is not None and self.checksums.setdefault(t, checksum) != checksum:
            raise InputError(
                f"The movie has changed during the run, in frame {t}. Wait until it is written, and run again.",
                "movie",
            )

    def _read(self, t: int) -> NDArray[Any]:
        if t in self.missing:
            return np.full(self.shape, np.nan, np.float32)
        picks = {**self.picks, "T": t}
        frame = np.asanyarray(self.data[tuple(picks.get(letter, slice(None)) for letter in self.axes)])
        if frame.dtype.kind not in "buif":
            raise InputError(f"The movie holds {frame.dtype} values; give real intensities.")
        # What lies under a masked array's mask is no measurement.
        frame = np.asarray(np.ma.filled(frame * 1.0, np.nan) if np.ma.is_masked(frame) else frame)
        kept = [letter for letter in self.axes if letter not in picks]
        frame = frame.transpose([kept.index(letter) for letter in "ZYXS" if letter in kept])
        if "S" in kept:  # The mean, so that a grey movie saved as RGB keeps its values.
            frame = frame[..., :3].mean(axis=-1, dtype=np.float32)
        if self.projection == "max":
            return frame.max(axis=0)
        return getattr(frame, self.projection)(axis=0, dtype=np.float64) if self.projection else frame
