"""ScanImage's settings, under the names of its versions 3, 4, 5 and later."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from w1flow.analysis.units import to_micrometres
from w1flow.io.readers.tiff.page_file import PageFile

_SETTING = re.compile(r"(?:^|[\r\n])\s*(?:(?:scanimage\.)?SI\d?|state)\.([\w.]+) *= *([^\r\n]*)")
_ARTIST = 315  # the tag that describes the scanned regions


@dataclass(frozen=True)
class ScanOrder:
    """The pages of one time point: channels within repeats within slices, and then the flyback frames."""

    channels: tuple[int, ...]
    slices: int = 1
    repeats: int = 1
    flyback: int = 0
    is_fast: bool = False  # a piezo or the like runs through the slices without a pause

    @property
    def frames(self) -> int:
        """The saved frames of one time point, each of which has a page for every channel."""
        return self.slices * self.repeats + self.flyback


class ScanHeader:
    """The settings of a ScanImage file. It is false for any other file."""

    def __init__(self, file: PageFile) -> None:
        self._page = file.first
        texts = [
            text for text in (self._page.description, self._page.software) if "SI" in text or "state." in text
        ]
        self._texts = {key: value for text in texts for key, value in _settings(text)}

    def __bool__(self) -> bool:
        return any(key.startswith(("acq", "h", "channels", "stack", "software.")) for key in self._texts)

    def value(self, *keys: str) -> Any:
        """The first of these settings that the file has, or None."""
        text = next((self._texts[key] for key in keys if key in self._texts), None)
        return tifffile.matlabstr2py(text) if isinstance(text, str) and text else text

    def numbers(self, *keys: str) -> NDArray[np.float64]:
        """A setting as an array, which is empty unless the setting is made of finite numbers."""
        try:
            numbers = np.array(self.value(*keys), float)
        except (TypeError, ValueError):
            return np.empty(0)
        return np.atleast_1d(numbers.squeeze()) if np.isfinite(numbers).all() else np.empty(0)

    def number(self, *keys: str, default: float = 0) -> float:
        """The first of these settings that is one finite number."""
        found = (numbers[0] for numbers in map(self.numbers, keys) if numbers.shape == (1,))
        return float(next(found, default))

    def count(self, *keys: str) -> int:
        """A setting that is at least 1."""
        return max(int(self.number(*keys)), 1)

    @property
    def averaged(self) -> int:
        """How many scanned frames make a saved one."""
        if "acq.numAvgFramesSave" not in self._texts and self.number("acq.averaging"):
            return self.count("acq.numberOfFrames")
        return self.count("hScan2D.logAverageFactor", "acqNumAveragedFrames", "acq.numAvgFramesSave")

    @property
    def order(self) -> ScanOrder:
        channels = self._channels()
        slices = self.count(
            "hStackManager.actualNumSlices",
            "hStackManager.numSlices",
            "stackNumSlices",
            "acq.numberOfZSlices",
        )
        if not self.number("hStackManager.enable", default=1):
            return ScanOrder(channels)
        mode = self.value("hStackManager.stackMode")
        if mode == "fast" or (mode is None and self.number("hFastZ.enable", "fastZEnable")):
            return self._fast_order(channels, slices)
        scanned = self.count("hStackManager.framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
        return ScanOrder(channels, slices, max(scanned // self.averaged, 1) if slices > 1 else 1)

    def _channels(self) -> tuple[int, ...]:
        saved = self.numbers("hChannels.channelSave", "channelsSave").ravel().astype(int).tolist()
        saved = saved or [number for number in range(1, 9) if self.number(f"acq.savingChannel{number}")]
        return tuple(saved or range(1, self.count("acq.numberOfChannelsSave") + 1))

    def _fast_order(self, channels: tuple[int, ...], slices: int) -> ScanOrder:
        repeats = self.count("hStackManager.framesPerSlice") if "hStackManager.enable" in self._texts else 1
        scanned = int(self.number("hStackManager.numFramesPerVolume")) or slices * repeats
        if scanned % slices:
            slices = scanned
        total = int(self.number("hStackManager.numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume"))
        flyback = total - scanned
        if flyback < 0:
            is_discarded = self.number("hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames", default=1)
            flyback = int(
                is_discarded * self.number("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
            )
        repeats = scanned // slices
        averaged = self.averaged if repeats % self.averaged == 0 or slices == 1 else 1
        if slices == 1 and not flyback:
            return ScanOrder(channels)
        return ScanOrder(channels, slices, max(repeats // averaged, 1), flyback // averaged, is_fast=True)

    @property
    def channel_names(self) -> list[str]:
        names = self.value("hChannels.channelName")
        names = names if isinstance(names, list) else [names] * isinstance(names, str)
        return [
            str(names[number - 1]) if 0 < number <= len(names) else f"Channel {number}"
            for number in self._channels()
        ]

    @property
    def frame_period(self) -> float:
        """The seconds that one scanned frame takes, or 0."""
        rate = self.number("hRoiManager.scanFrameRate", "scanFrameRate", "acq.frameRate")
        return self.number("hRoiManager.scanFramePeriod", "scanFramePeriod") or (1 / rate if rate else 0)

    def depth_steps(self, slices: int) -> NDArray[np.float64]:
        """The µm from each slice to the next, or one number for all."""
        depths = self.numbers("hStackManager.zs")
        moves = np.diff(depths) if depths.ndim == 1 else np.empty(0)
        moves = moves[moves != 0][: slices - 1]  # A slice is listed once for each of its frames.
        if len(moves) == slices - 1:
            return moves
        keys = ("hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize", "stackZStepSize")
        return np.array([self.number(*keys, "acq.zStepSize")])

    @property
    def pixel_size(self) -> dict[str, float | None]:
        """The µm along Y and X, where the header has them."""
        if self.number("hRoiManager.mroiEnable"):
            scale = self.number("objectiveResolution")
            sizes = {tuple(np.round(scale * size, 6)) for size in self.region_pixel_angles}
            width, height = sizes.pop() if len(sizes) == 1 else (0, 0)
        elif (corners := self.numbers("hRoiManager.imagingFovUm")).shape == (4, 2):
            width, height = np.hypot(*np.diff(corners[:3], axis=0).T)
            width /= self.number("hRoiManager.pixelsPerLine") or self._page.imagewidth
            height /= self.number("hRoiManager.linesPerFrame") or self._page.imagelength
        else:
            return {}
        return {"Y": to_micrometres(height, "um"), "X": to_micrometres(width, "um")}

    @property
    def region_pixel_angles(self) -> list[NDArray[np.float64]]:
        """A pixel's width and height in degrees, for each region of a scan that has several."""
        try:
            regions = json.loads(self._page.tags.valueof(_ARTIST))["RoiGroups"]["imagingRoiGroup"]["rois"]
            fields = [_listed(region["scanfields"])[0] for region in _listed(regions)]
            return [np.divide(field["sizeXY"], field["pixelResolutionXY"]) for field in fields]
        except (TypeError, ValueError, LookupError):
            return []


def _settings(text: str) -> Iterator[tuple[str, Any]]:
    """A header is lines of MATLAB, or on request JSON."""
    if not text.lstrip().startswith("{"):
        yield from ((key, value.strip()) for key, value in _SETTING.findall(text))
        return
    try:
        groups = json.loads(text).get("SI")
    except ValueError:
        return
    for name, group in groups.items() if isinstance(groups, dict) else ():
        if isinstance(group, dict):
            yield from ((f"{name}.{key}", value) for key, value in group.items())
        else:
            yield name, group


def _listed(items: Any) -> list[Any]:
    """MATLAB writes a list of one as that one."""
    return items if isinstance(items, list) else [items]
