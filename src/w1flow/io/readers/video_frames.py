"""Exact access to a video's frames by their number, through PyAV.

A player's clock cannot number frames: steps may be uneven, and AVI has no display times at all. So the packets
are counted once, and a frame is found by decoding from a key frame and counting on.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from w1flow.errors import InputError
from w1flow.io.readers.source import damaged

_PLACEHOLDER_BYTES = 8  # Xvid marks such empty packets as key frames.


class _Packet(NamedTuple):
    """One compressed frame. Its times are on the stream's clock."""

    decoded_at: int
    shown_at: int | None
    is_key: bool
    is_shown: bool  # A trimmed video keeps frames that only serve to decode others.


@dataclass(frozen=True)
class _KeyFrame:
    packet: int
    number: int  # how many of the packets before it are shown
    stands_alone: bool  # No frame that is decoded after it is shown before it.


class VideoFrames:
    """The frames of an open container's first video stream.

    Attributes
    ----------
    ends_early
        The file stops within a frame, or before its header says.
    steps
        From each frame to the next, on the stream's clock.
    """

    def __init__(self, path: Path, container: Any) -> None:
        self._path, self._container = path, container
        self.stream = container.streams.video[0]
        packets = container.demux(self.stream)
        first = next(packets)
        if first.has_sidedata("palette"):  # It comes only once, and a seek would drop it.
            self.stream.codec_context.decode(first)
        self._packets, self.ends_early = self._list_packets(chain([first], packets))
        numbers = [0, *accumulate(packet.is_shown for packet in self._packets)]
        # Just before a break, the frames between those that are there may be lost.
        self.count = max(numbers[-1] - self.ends_early * self.stream.codec_context.reorder_depth, 0)
        times = np.array([packet.shown_at for packet in self._packets], float)  # NaN where unknown
        earliest_from = np.minimum.accumulate(times[::-1])[::-1]
        self._keys = [
            _KeyFrame(place, numbers[place], bool(times[place] == earliest_from[place]))
            for place, packet in enumerate(self._packets)
            if packet.is_key
        ]
        shown = (packet for packet in self._packets if packet.is_shown)
        clock = [packet.decoded_at if packet.shown_at is None else packet.shown_at for packet in shown]
        self.steps = np.diff(sorted(clock)[: self.count])
        self._decoding: Iterator[tuple[int, Any]] = iter(())
        self._next_number: int | None = None

    def up_to(self, wanted: int) -> Iterator[tuple[int, Any]]:
        """The frames that must be decoded to reach one, and then that one, each with its number."""
        key = max(bisect_right(self._keys, wanted, key=lambda key: key.number) - 1, 0)
        if self._next_number is None or not self._keys[key].number <= self._next_number <= wanted:
            self._decoding = self._decode_from(key)
        self._next_number = None  # in case the decoder fails
        for number, frame in self._decoding:
            if number == wanted:
                self._next_number = number + 1
            yield number, frame
            if number == wanted:
                return
        raise damaged(self._path, f"frame {wanted} cannot be decoded")

    def _list_packets(self, all_packets: Iterator[Any]) -> tuple[list[_Packet], bool]:
        stream, kind = self.stream, self._container.format.name
        entries = [(e.timestamp, e.is_keyframe, e.is_discard, e.pos + e.size) for e in stream.index_entries]
        file_size = self._path.stat().st_size
        ends_early = any(end > file_size for *_, end in entries)
        is_indexed = kind != "gif" and len(entries) == stream.frames and not ends_early
        if entries and is_indexed and all(is_key for _, is_key, *_ in entries):
            # Frames that are each compressed alone, or not at all, make files too large to read through.
            return [_Packet(time, time, True, not is_hidden) for time, _, is_hidden, _ in entries], False

        has_display_times = kind != "avi" or not stream.codec_context.has_b_frames
        packets: list[_Packet] = []
        for packet in all_packets:
            if packet.is_corrupt:
                ends_early = True
                break
            # Each frame of a GIF is painted over the one before.
            is_key = not packets if kind == "gif" else packet.is_keyframe and packet.size > _PLACEHOLDER_BYTES
            if packet.size and (packets or is_key):
                shown_at = packet.dts if kind == "avi" else packet.pts
                shown_at = shown_at if has_display_times else None
                # Frames before the first key frame were predicted from others that are gone.
                is_orphan = bool(packets) and shown_at is not None and shown_at < packets[0].shown_at
                packets.append(_Packet(packet.dts, shown_at, is_key, not (packet.is_discard or is_orphan)))
        if kind == "avi":  # The length at its start is filled in when the recording is closed.
            (length,) = np.fromfile(self._path, "<u4", 1, offset=4).tolist()
            ends_early |= not 0 < length <= file_size
        if kind == "gif" and np.fromfile(self._path, "S1", offset=file_size - 1)[0] != b";":
            return packets[:-1], True  # It lacks its closing mark.
        return packets, ends_early

    def _decode_from(self, key: int) -> Iterator[tuple[int, Any]]:
        """Every frame from a key frame on, with its number."""
        key, frames = self._start_at(key)
        first = self._keys[key]
        number = first.number
        for frame in frames:
            if frame.pts < first.packet or not self._packets[frame.pts].is_shown:
                continue
            if frame.is_corrupt:
                raise damaged(self._path, f"frame {number} cannot be decoded")
            # All that is decoded before a key frame is shown before all the rest, which lets us check the count.
            while key + 1 < len(self._keys) and frame.pts >= self._keys[key + 1].packet:
                key += 1
                if number != self._keys[key].number:
                    raise InputError(
                        f"The frames of {self._path} cannot be counted, near frame {number}. "
                        "Export it again, best as TIFF.",
                        "movie",
                    )
            yield number, frame
            number += 1

    def _start_at(self, key: int) -> tuple[int, Iterator[Any]]:
        """This key frame or an earlier one, and decoded frames that include all from there on."""
        while key > 0:
            if not self._keys[key].stands_alone:
                return key, self._decode_packets(self._keys[key - 1].packet)
            frames = self._decode_packets(self._keys[key].packet)
            first = next(frames, None)
            if first is not None and first.pts == self._keys[key].packet:
                return key, chain([first], frames)
            del self._keys[key]  # Some encoders renew the picture in strips, and mark where they begin.
            key -= 1
        return 0, self._decode_packets(0)

    def _decode_packets(self, start: int) -> Iterator[Any]:
        """The frames in the order of display. Each has its packet's number as its `pts`."""
        decoder = self.stream.codec_context
        for place, packet in zip(range(start, len(self._packets)), self._packets_from(start), strict=False):
            packet.pts = packet.dts = place
            yield from decoder.decode(packet)
        yield from decoder.decode(None)  # those that it has held back

    def _packets_from(self, start: int) -> Iterator[Any]:
        wanted = self._packets[start].decoded_at
        # A seek may land late, and then we go through the file from its beginning.
        for time in (wanted, self._packets[0].decoded_at):
            self._container.seek(time, stream=self.stream, backward=True)
            packets = (packet for packet in self._container.demux(self.stream) if packet.size)
            found = next((packet for packet in packets if packet.dts >= wanted), None)
            if found is not None and found.dts == wanted:
                yield found
                yield from packets
                return
