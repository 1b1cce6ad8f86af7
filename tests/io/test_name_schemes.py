"""Folders named by random schemes: each is read rightly, or asked about with the right reading on offer."""

import random
import uuid
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pytest

from w1flow import InputError, Settings, open_movie
from w1flow.analysis.acquisition import OpenNamesError

LABELS = {
    "T": ["t", "T", "time", "Time_", "frame", "tp", "sk", "TimePoint_"],
    "P": ["pos", "Pos", "xy", "s", "site", "cell", "Position", "Point", "field", "well"],
    "C": ["c", "ch", "w", "channel", "CH"],
    "Z": ["z", "Z", "slice", "ZStep_"],
}
MEANINGLESS = ["", "", "k", "n", "nr"]
CLOCKS = [
    "%Y%m%d_%H%M%S",
    "%Y-%m-%d_%H-%M-%S",
    "%Yy%mm%dd_%Hh%Mm",
    "%Y%m%dT%H%M",
    "%dd%Hh%Mm",
    "%d.%m.%Y %H.%M.%S",
]
FIXED = ["", "exp", "HeLa_40x", "2023-11-05_plate7", "a.b", "488nm", "run 2"]


class Scheme:
    """A random acquisition, and a random way to name its files."""

    def __init__(self, seed):
        pick = self.pick = random.Random(seed)
        self.sizes = {"T": pick.randint(3, 6)} | {axis: pick.choice([1, 1, 2, 3]) for axis in "PCZ"}
        self.order = pick.sample("TPCZ", 4)
        self.separator, self.fixed = pick.choice(["_", "_", "-", "--", " "]), pick.choice(FIXED)
        self.labels = {a: pick.choice(LABELS[a] if pick.random() < 0.75 else MEANINGLESS) for a in "TPCZ"}
        self.firsts = {axis: pick.choice([0, 1, 1, 8]) for axis in "TPCZ"}
        self.widths = {axis: pick.choice([1, 2, 3, 4]) for axis in "TPCZ"}
        self.time_kind = pick.choice(["counter", "counter", "clock", "own clock", "running"])
        self.clock, self.step = pick.choice(CLOCKS), pick.choice([300, 420, 1800, 7200])
        self.start = datetime(2024, 1, 20, pick.choice([9, 23]), pick.randrange(60))
        self.wells = pick.choice([None, None, ["A1", "A2", "B1"], ["B02", "B03", "B11"], ["D5", "E6", "D7"]])
        self.has_wavelengths, self.has_serial, self.has_guid, self.is_nested, self.is_stopped = (
            pick.random() < 0.2 for _ in range(5)
        )
        if self.wells:  # A bare number after a well is its site, as plate readers write it.
            self.labels["Z"] = self.labels["Z"] or "k"
        places = [dict(zip("TPCZ", at, strict=True)) for at in product(*map(range, self.sizes.values()))]
        per_time = len(places) // self.sizes["T"]
        self.places = places[: len(places) - pick.randrange(per_time)] if self.is_stopped else places

    def part(self, axis, place, serial):
        number = place[axis] + self.firsts[axis]
        if axis == "T" and "clock" in self.time_kind:
            delay = 60 * place["P"] if self.time_kind == "own clock" else 0
            return (self.start + timedelta(seconds=self.step * place["T"] + delay)).strftime(self.clock)
        if axis == "T" and self.time_kind == "running":
            return f"{serial + 1:04}"
        if axis == "P" and self.wells:
            return self.wells[place["P"]]
        dye = f"LED{(405, 488, 561)[place['C']]}" if axis == "C" and self.has_wavelengths else ""
        return f"{self.labels[axis]}{number:0{self.widths[axis]}}{dye}"

    def write(self, folder):
        """An image's grey level is its serial number."""
        for serial, place in enumerate(self.places):
            parts = [self.part(axis, place, serial) for axis in self.order if self.sizes[axis] > 1]
            inner = parts.pop(0) if self.is_nested else ""
            parts += [f"Seq{serial:04}"] if self.has_serial and self.labels["T"] in LABELS["T"] else []
            guid = str(uuid.UUID(int=self.pick.getrandbits(128))).upper() if self.has_guid else ""
            name = self.separator.join(filter(None, [self.fixed, *parts])) or "image"
            (folder / inner).mkdir(exist_ok=True)
            (folder / inner / f"{name}{guid}.pgm").write_bytes(b"P5 2 2 255\n" + bytes([serial] * 4))

    def movies(self):
        """Each position's and channel's serial numbers, by time and plane."""
        found = {}
        for serial, place in enumerate(self.places):
            found.setdefault((place["P"], place["C"]), {}).setdefault(place["T"], []).append(serial)
        complete = (
            [tuple(z) for z in by_time.values() if len(z) == self.sizes["Z"]] for by_time in found.values()
        )
        return sorted(map(tuple, complete))


def movies_in(movie):
    """What every choice of position and channel gives, and the first steps in time."""
    sizes = dict(zip(movie.resolve_axes(Settings()), movie.data.shape, strict=True))
    found, steps = [], set()
    for position, channel in product(range(sizes.get("P", 1)), range(sizes.get("C", 1))):
        frames = movie.select(Settings(position=position, channel=channel))
        found.append(tuple(tuple(np.ravel(frames[t][..., 0, 0]).tolist()) for t in range(len(frames))))
        steps.add(frames.calibration.interval)
    return sorted(found), steps


def outcome(seed, folder):
    scheme = Scheme(seed)
    scheme.write(folder)
    try:
        movies, steps = movies_in(open_movie(folder))
    except OpenNamesError as question:
        for pattern in question.readings:
            try:
                if movies_in(open_movie(folder, name_pattern=pattern))[0] == scheme.movies():
                    return "asked"
            except InputError:  # A wrong answer may well be refused.
                continue
        pytest.fail(f"seed {seed}: the right reading is not offered: {question}")
    example = max(folder.rglob("*.pgm")).relative_to(folder)
    assert movies == scheme.movies(), f"seed {seed}: {example}"
    assert steps == {scheme.step if "clock" in scheme.time_kind else None}, f"seed {seed}: {example}"
    return "read"


def test_random_name_schemes_are_read_rightly_or_asked_about(tmp_path):
    outcomes = []
    for seed in range(150):
        (folder := tmp_path / str(seed)).mkdir()
        outcomes.append(outcome(seed, folder))
    # Most of these schemes label their parts, so asking about all would be no answer.
    assert outcomes.count("read") > 2 * outcomes.count("asked") > 0
