"""Propose the preparation, the weight and how to follow motion from a few pairs of the movie.

The constants are rules of thumb, checked on generated scenes and real movies in ``tests/analysis``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from w1flow.analysis.advice.survey import Survey, background_radius, survey_pair
from w1flow.analysis.advice.velocity_advice import has_dark_objects, hides_moving_material
from w1flow.analysis.advice.weights import main_weight, rounded, with_weight
from w1flow.analysis.analysis import Analysis
from w1flow.analysis.assembly import on_grid
from w1flow.analysis.settings import Settings
from w1flow.errors import InputError

_WANTED_SIGNAL_TO_NOISE = 30.0  # after the smoothing
_UNEVEN = 0.12  # of the bright level
_MOVES = 0.3  # the least part of the frames' difference that real motion explains
_CERTAIN = 3.0  # or, where noise is most of that difference, the standard errors of its mean speed
_MISSED = 0.75  # transport alone that finds less than this part of the speed is misleading
_SLOWEST, _SHAKING = 0.05, 0.15  # px; between these, a move may be only the shaking of a still sample
_LONGER_GAP = 5  # times the gap, for telling a slow move from shaking


@dataclass(frozen=True)
class Suggestion:
    """Proposed settings: ``settings.replace(**suggestion.changes)`` applies them.

    Attributes
    ----------
    changes
        The proposed values, by setting.
    reasons
        A sentence for each proposal.
    signal_to_noise
        Of one pixel on the structures.
    radius, distance
        The structures' size, as the σ of a spot, and their typical move in a pair; in the movie's pixels.
    """

    changes: dict[str, Any]
    reasons: tuple[str, ...]
    signal_to_noise: float
    radius: float
    distance: float


def suggest_settings(analysis: Analysis, *, cancel: Callable[[], bool] | None = None) -> Suggestion:
    """Look at up to three pairs, within the drawn domain, and propose settings for the movie.

    Follow motion is never proposed off when it is on.

    Parameters
    ----------
    analysis
        The movie with its present settings.
    cancel
        Asked now and then whether to stop.

    Returns
    -------
    Suggestion
        A background, a smoothing, a weight, a mode, and `invert`, `time_window` and `ignore_still`, with reasons.
    """
    neutral = {"smoothing": 1.0, "background": "auto", "normalise": False, "noise_floor": False, "tol": None}
    following = {"follow_motion": True, "time_window": "auto", "ignore_still": False}
    plain = analysis.with_settings(analysis.settings.replace(**neutral, **following))
    middle = plain.pairs[len(plain.pairs) // 2]
    is_dark = has_dark_objects(plain, middle)
    changes: dict[str, Any] = {"invert": analysis.settings.invert if is_dark is None else is_dark}
    plain = plain.with_settings(plain.settings.replace(**changes))
    changes["ignore_still"] = hides_moving_material(plain, middle, cancel)
    plain = plain.with_settings(plain.settings.replace(**changes))
    surveys = _survey_sample(plain, cancel)
    if not surveys:
        raise InputError(
            "The sampled frames hold no signal; choose another channel, domain or range of frames."
        )
    survey = Survey(*np.median(list(surveys.values()), axis=0).tolist())
    is_clear = survey.explained > _MOVES or survey.certainty > _CERTAIN
    is_moving = bool(is_clear and _is_more_than_shaking(plain, survey.typical_move, cancel))

    reasons = [_choose_background(survey, changes), _choose_smoothing(survey, plain.grid.steps[-1], changes)]
    reasons += _choose_following(survey, is_moving, analysis.settings, changes)
    # Four fifths of a move are transport at 2.5 times its length, and a slow one needs 2σ² / move to show.
    weight = max(2.5 * survey.long_move if is_moving else 5 * survey.radius, 10.0)
    slow_weight = float(
        np.clip(8 * survey.radius**2 / max(survey.typical_move, 0.05), weight, max(weight, 100))
    )
    t = min(surveys, key=lambda t: abs(surveys[t].typical_move - survey.typical_move))
    found = _speed_by_transport(plain, t, slow_weight, cancel) / surveys[t].typical_move if is_moving else 1.0
    needs_following = (
        changes["ignore_still"] or changes["time_window"] == "auto" or analysis.settings.follow_motion
    )
    changes["follow_motion"] = found < _MISSED or needs_following
    if is_moving and not changes["follow_motion"]:
        weight = slow_weight
    if main_weight(analysis.model) is not None:
        in_um = analysis.settings.weight_unit == "um"
        weight = rounded(weight * (analysis.grid.pixel_size if in_um else 1))
        changes["model"] = with_weight(analysis.settings.model, weight)
        motion = f"move {survey.typical_move:.2g} px (the fastest tenth {survey.long_move:.2g} px or more)"
        reasons.append(
            f"Weight {weight:g} {'µm' if in_um else 'px'}: features with a σ of {survey.radius:.2g} px "
            f"{motion if is_moving else 'show no clear motion'}."
        )
    if found < _MISSED:
        reasons.append(
            f"Follow motion: there is coherent motion, and transport alone finds {found:.0%} of its speed."
        )
    elif is_moving:
        reasons.append("Transport alone finds most of the motion; following it makes speeds more exact.")
    else:
        kept = " Follow motion stays on, as you set it." if analysis.settings.follow_motion else ""
        reasons.append(f"No coherent motion was found. Use the noise floor, or a longer frame gap.{kept}")
    distance = survey.typical_move if is_moving else 0.0
    return Suggestion(changes, tuple(reasons), survey.signal_to_noise, survey.radius, distance)


def _survey_sample(analysis: Analysis, cancel: Callable[[], bool] | None) -> dict[int, Survey]:
    sample = sorted({analysis.pairs[len(analysis.pairs) * sixth // 6] for sixth in (1, 3, 5)})
    return {t: one for t in sample if (one := survey_pair(analysis, t, cancel)) is not None}


def _is_more_than_shaking(plain: Analysis, move: float, cancel: Callable[[], bool] | None) -> bool:
    """A slow move adds up over a longer gap, and shaking does not."""
    factor = min(_LONGER_GAP, (len(plain.frames) - 1) // plain.settings.gap)
    if not _SLOWEST < move < _SHAKING or factor < 2:
        return move > _SLOWEST
    longer = plain.with_settings(plain.settings.replace(gap=factor * plain.settings.gap, frames=None))
    moves = [survey.typical_move for survey in _survey_sample(longer, cancel).values()]
    return bool(moves and np.median(moves) > max(0.7 * factor * move, _SHAKING))


def _choose_background(survey: Survey, changes: dict[str, Any]) -> str:
    if survey.shading <= _UNEVEN:
        changes["background"] = "auto"
        return "Automatic background: it is even."
    radius = background_radius(survey.radius)
    changes.update(background="local", background_radius=radius)
    return f"Local background, radius {radius:g} px: it varies by {survey.shading:.0%} of the signal."


def _choose_following(
    survey: Survey, is_moving: bool, present: Settings, changes: dict[str, Any]
) -> list[str]:
    reasons = []
    if changes["invert"] != present.invert:
        reasons.append(
            "Invert: the objects are dark." if changes["invert"] else "Do not invert: the objects are bright."
        )
    if changes["ignore_still"]:
        reasons.append("Ignore still structures: they hold back the flow of what moves over them.")
    elif present.ignore_still:
        reasons.append("Do not ignore still structures: none were found to hold the flow back.")
    changes["time_window"] = "auto" if is_moving and survey.window > 1 else 1
    if changes["time_window"] == "auto":
        reasons.append(
            f"Automatic time window: the flow is steady, and about {survey.window:g} pairs lessen its noise."
        )
    elif present.time_window != 1:
        reasons.append("A time window of 1: pooling pairs would not make the flow more exact.")
    return reasons


def _choose_smoothing(survey: Survey, step: float, changes: dict[str, Any]) -> str:
    # A Gaussian of σ pixels divides the noise by 2 √π σ; one wider than the structures would merge them.
    needed = step * _WANTED_SIGNAL_TO_NOISE / (2 * np.sqrt(np.pi) * survey.signal_to_noise)
    changes["smoothing"] = max(round(2 * min(needed, survey.radius, 5 * step, 50)) / 2, 0.5)
    ratio = f"{survey.signal_to_noise:.2g}" if survey.signal_to_noise < 99 else "about 100 or more"
    return f"Smoothing {changes['smoothing']:g} px: the signal is {ratio} times the noise."


def _speed_by_transport(plain: Analysis, t: int, weight: float, cancel: Callable[[], bool] | None) -> float:
    """The typical move, in the movie's pixels, that transport alone finds on the structures."""
    model = ("none", f"hellinger:{weight}", "none")
    settings = plain.settings.replace(model=model, weight_unit="pixel", follow_motion=False)
    pair = plain.with_settings(settings).solve_pair(t, cancel=cancel)
    # Under Follow motion the frames are prepared without hot pixels, which would pass for the signal.
    mended = plain.prepare_pair(t)
    mean = on_grid((mended.before + mended.after) / 2, mended.domain)
    on_signal = mean > 0.3 * max(np.percentile(mean[pair.inside], 99.5), mean.max() / 10)
    speed = np.median(np.linalg.norm(pair.velocity[:, on_signal], axis=0))
    return float(speed * pair.row["duration"] / pair.grid.pixel_size)
