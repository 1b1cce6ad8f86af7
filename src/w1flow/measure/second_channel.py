"""Another channel of the movie, seen along this channel's flow."""

import os
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from w1flow.analysis import Analysis, Movie, PairResult, Settings
from w1flow.analysis.assembly import on_grid
from w1flow.analysis.material import Material, cosine_error, drift_of, length, seen_twice, without_drift
from w1flow.analysis.tiles import Values, ratio
from w1flow.analysis.units import Unit
from w1flow.analysis.wording import rounded
from w1flow.errors import InputError
from w1flow.measure.averaging import tabulate, with_notes
from w1flow.measure.fields import derivative
from w1flow.measure.options import shared
from w1flow.measure.registry import Column, measurement
from w1flow.measure.selection import Selection
from w1flow.measure.zones import Zones
from w1flow.motion.interpolation import gather

SECOND_COLUMNS = {
    "second_intensity": Column(
        Unit.MASS, "The second channel's mean in one of the movie's pixels, as prepared."
    ),
    "second_rate": Column(
        Unit.MASS_RATE, "How fast that changes for someone who rides on this channel's flow."
    ),
    "second_turnover": Column(
        Unit.RATE, "That rate over the intensity, less what the flow's compression explains: net production."
    ),
}
_SELECTION = ("axes", "series", "position", "channel", "z")


class SecondChannel:
    """Reads the frames of another channel, prepared like the run's own but with a background of their own."""

    def __init__(self, pairs: Selection, second: Any) -> None:
        if second is None:
            raise InputError(
                "Choose the second channel. Give another one of this movie, or a like movie.",
                "second",
            )
        self._pairs, self._given = pairs, second
        self._run = second if isinstance(second, Selection) else None
        if self._run and (self._run.grid.shape, self._run.settings.gap) != (
            pairs.grid.shape,
            pairs.settings.gap,
        ):
            raise InputError(
                "The second run has another size, binning or gap; run it like this one.", "second"
            )

    @cached_property
    def _analysis(self) -> Analysis:
        own, second = self._pairs.settings, self._given
        changes: dict[str, Any] = {
            "invert": False,
            "normalise": False,
            "model": Settings().model,
            "frames": None,
        }
        changes |= {
            "weight_unit": "pixel",
            "background": own.background if isinstance(own.background, str) else "auto",
        }
        if isinstance(second, os.PathLike) or (isinstance(second, str) and os.path.isfile(second)):  # noqa: PTH113
            raise InputError("second takes a movie, not its path; open it with w1flow.open_movie.", "second")
        if isinstance(second, str | int | np.integer):
            movie, changes["channel"] = self._pairs.find_movie(), second
            if movie is None:
                raise InputError(
                    "The result's movie was not found. Put it beside the result, or give second as an array.",
                    "second",
                )
        else:
            movie = second if isinstance(second, Movie) else Movie(second)
            changes |= {key: Settings.model_fields[key].default for key in _SELECTION}
            changes["z"] = own.z if "Z" in movie.axes else "volume"
            sizes = np.divide(self._pairs.grid.spacing, self._pairs.grid.binning)
            changes |= {"pixel_size": tuple(sizes.tolist()), "z_step": None}
        try:
            analysis = Analysis(movie, own.replace(**changes))
        except InputError as error:
            raise InputError(f"The second channel cannot be read. {error}", "second") from None
        if analysis.grid.shape != self._pairs.grid.shape or max(self._pairs.frames) not in analysis.pairs:
            raise InputError("The second channel has another size or fewer frames than this one.", "second")
        analysis.adopt_masks(own)  # Both channels have the first one's domain.
        return analysis

    @cached_property
    def _still_analysis(self) -> Analysis:
        """It leaves the drift in, since this channel's drift is the one to take out.

        A level that was given for the first channel holds unless this one's darkest parts lie below it. In a field
        without empty parts, the automatic level would take signal away.
        """
        own = self._pairs.settings
        analysis = self._analysis.with_settings(self._analysis.settings.replace(remove_drift=False))
        if isinstance(own.background, str) or own.invert or own.background > self._level(analysis):
            return analysis
        return analysis.with_settings(analysis.settings.replace(background=own.background))

    def _level(self, analysis: Analysis) -> float:
        return analysis.prepare_pair(self._pairs.frames[0]).background

    def notes(self) -> list[str]:
        """What was decided for the user in preparing it."""
        if self._run is not None:
            return []
        settings, notes = self._pairs.settings, []
        if settings.background != "local":
            notes.append(f"its background is taken as {rounded(self._level(self._still_analysis))}")
        if settings.bleach_correction != "none":
            notes.append("the bleach correction hides a change of its total")
        return notes

    def frames(self, pair: PairResult) -> tuple[Values, Values]:
        """Those of a pair, on its grid."""
        if self._run is not None:
            other = self._run.read(pair.row["frame"])
            after = without_drift(other.after, drift_of(pair) - drift_of(other))
            return other.before, after
        prepared = self._still_analysis.prepare_pair(pair.row["frame"])
        before, after = (on_grid(frame, prepared.domain) for frame in (prepared.before, prepared.after))
        return before, without_drift(after, drift_of(pair))

    def flow(self, pair: PairResult) -> tuple[Values, Values, Values]:
        """Its own moves and their errors in grid pixels, and its reliable mass. No transport is solved."""
        if self._run is not None:
            other = self._run.read(pair.row["frame"])
            material, drift = Material(other), drift_of(other)
            moves, errors, weight = (
                material.moves,
                other.velocity_error / other.speed_of_one_pixel,
                material.weight,
            )
        else:
            prepared = self._still_analysis.prepare_pair(pair.row["frame"])
            flow, drift = self._still_analysis.flow(prepared)[0], np.zeros(pair.grid.ndim)
            mass = (prepared.before + prepared.after) * flow.reliable
            moves, errors, weight = (
                on_grid(part, prepared.domain) for part in (flow.displacement, flow.error, mass)
            )
        return moves + (drift - drift_of(pair)).reshape(-1, *(1,) * pair.grid.ndim), errors, weight

    def columns(self, material: Material, zones: Zones) -> dict[str, Values]:
        """`SECOND_COLUMNS` with their errors."""
        pair, moves = material.pair, material.moves
        frames, inside = self.frames(pair), pair.inside.astype(np.float32)
        (before, early), (after, late) = (
            gather(np.array([frame, inside]), moves, half)
            for frame, half in zip(frames, (-0.5, 0.5), strict=True)
        )
        trusted = zones.where(seen_twice(pair) & pair.reliable & (np.minimum(early, late) > 0.99))
        mass, rate = (before + after) / 2, (after - before) / pair.row["duration"]
        spreading = _divergence(moves, pair.inside) / pair.row["duration"]
        pixels, columns = pair.grid.pixel_counts, {}
        for name, where, top, bottom in (
            ("second_intensity", zones, (frames[0] + frames[1]) / 2, pixels),
            ("second_rate", trusted, rate, pixels),
            ("second_turnover", trusted, rate + mass * spreading, mass),
        ):
            columns[name], columns[f"{name}_error"] = where.ratio_with_error(top, bottom)
        return columns


def _divergence(moves: Values, inside: Values) -> Values:
    return np.sum([derivative(part, inside, axis) for axis, part in enumerate(moves)], axis=0)


@measurement(
    "Second channel",
    plot="curves",
    switch="follow_motion",
    options=shared("second", "region", "average"),
    columns=SECOND_COLUMNS,
)
def second_channel(
    pairs: Selection, second: object = None, region: object = None, average: bool = False
) -> pd.DataFrame:
    """Another channel's intensity, and how it changes along this channel's flow where that is reliable."""
    channel = SecondChannel(pairs, second)

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        return zones.table(channel.columns(Material(pair), zones))

    table = tabulate(pairs, region, average, rows, of_intensity=list(SECOND_COLUMNS))
    notes = channel.notes()
    return with_notes(table, (np.array(bool(notes)), ", and ".join(notes)))


@measurement(
    "Alignment of two flows",
    plot="curves",
    switch="follow_motion",
    options=shared("second", "region", "average"),
    columns={
        "alignment": Column(
            Unit.NONE,
            "The mean cosine of the angle between them: 1 is parallel, 0 unrelated. Noise lowers it.",
        ),
        "coupling": Column(Unit.NONE, "The second flow's component along this one, over this one's speed."),
        "slip_speed": Column(Unit.SPEED, "The mean length of their difference. Noise raises it."),
        "reliable_share": Column(Unit.NONE, "The share of the moving mass at which both flows are reliable."),
    },
)
def alignment(
    pairs: Selection, second: object = None, region: object = None, average: bool = False
) -> pd.DataFrame:
    """How closely another channel's own flow follows this one, where both are reliable."""
    channel = SecondChannel(pairs, second)

    def rows(pair: PairResult, zones: Zones) -> pd.DataFrame:
        material, (moves, errors, mass) = Material(pair), channel.flow(pair)
        other, variance = moves * pair.speed_of_one_pixel, np.square(errors * pair.speed_of_one_pixel)
        weight, tiny = material.weight * (mass > 0), np.float32(1e-30)
        own_speed, other_speed = length(material.velocity), length(other)
        own_error, other_error = (np.sqrt(part.mean(axis=0)) for part in (material.variance, variance))
        along = (other * material.heading).sum(axis=0)
        cosine = along / (other_speed + tiny)
        turn = np.minimum(np.hypot(own_error / (own_speed + tiny), other_error / (other_speed + tiny)), 1)
        error = zones.mean(np.hypot(own_error, other_error), weight)
        speed = zones.mean(own_speed, weight)
        columns = {
            "alignment": zones.mean(cosine, weight),
            "alignment_error": zones.mean(cosine_error(cosine, turn), weight),
            "coupling": ratio(zones.mean(along, weight), speed),
            "coupling_error": ratio(error, speed),
            "slip_speed": zones.mean(length(other - material.velocity), weight),
            "slip_speed_error": error,
            "reliable_share": ratio(zones.total(weight), zones.total(material.mass)),
        }
        return zones.table(columns)

    return tabulate(pairs, region, average, rows)
