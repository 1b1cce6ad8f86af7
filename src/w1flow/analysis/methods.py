"""The paragraph for a paper's methods."""

from collections.abc import Iterator, Sequence

import numpy as np

from w1flow.analysis.annotation import Annotation, thresholds_in
from w1flow.analysis.grid import Grid
from w1flow.analysis.pair_result import PairRow
from w1flow.analysis.settings import Settings
from w1flow.model import Model

_TRANSPORT = (
    "B. Schmitzer and B. Wirth (2019). A Framework for Wasserstein-1-Type Metrics. Journal of Convex Analysis "
    "26(2), 353–396."
)
_LUCAS_KANADE = (
    "B. D. Lucas and T. Kanade (1981). An Iterative Image Registration Technique with an Application to Stereo "
    "Vision. IJCAI, 674–679."
)
_DIS = (
    "T. Kroeger, R. Timofte, D. Dai and L. Van Gool (2016). Fast Optical Flow using Dense Inverse Search. ECCV. "
    "arXiv:1603.03590."
)


def methods_text(settings: Settings, grid: Grid, rows: Sequence[PairRow], version: str) -> str:
    """What was done to these pairs, and then the references."""
    sentences = [
        f"Movies were analysed with W1 Flow {version} ({', '.join(_movie(settings, grid, rows))}).",
        f"Frames were prepared as follows: {'; '.join(_preparation(settings))}.",
        *_drawings(settings),
        *(_velocity(settings, grid, rows) if settings.follow_motion else ()),
        _transport(settings, rows),
    ]
    references = [_TRANSPORT]
    if settings.follow_motion:
        references += [_LUCAS_KANADE, _DIS] if grid.ndim == 2 else [_LUCAS_KANADE]
    return " ".join(sentences) + "\n\n" + "\n".join(references) + "\n"


def _movie(settings: Settings, grid: Grid, rows: Sequence[PairRow]) -> Iterator[str]:
    sizes = np.divide(grid.spacing, grid.binning)
    if grid.length_unit == "µm":
        size = " × ".join(f"{size:.4g}" for size in sizes[::-1][: 1 if np.ptp(sizes) == 0 else None])
        yield f"{'pixel' if grid.ndim == 2 else 'voxel'} size {size} µm"
    if grid.seconds and rows:
        interval = np.median([row["duration"] for row in rows]) * grid.seconds / settings.gap
        yield f"{interval:.4g} s between frames"
    if settings.channel is not None:
        yield f"channel {settings.channel}" + (
            ", counted from 0" if isinstance(settings.channel, int) else ""
        )
    if settings.z != "volume":
        yield (
            f"plane {settings.z}, counted from 0"
            if isinstance(settings.z, int)
            else f"{settings.z} projection"
        )
    yield f"in {grid.ndim}D"
    yield "consecutive frames" if settings.gap == 1 else f"pairs of frames {settings.gap} apart"


def _preparation(settings: Settings) -> Iterator[str]:
    if settings.invert:
        yield "intensities were inverted"
    backgrounds = {
        "auto": "a constant background, estimated from the darkest parts, was subtracted",
        "local": f"a local background (radius {settings.background_radius:g} px) was subtracted",
        "none": "no background was subtracted",
    }
    level = settings.background
    yield backgrounds[level] if isinstance(level, str) else f"a background of {level:.6g} was subtracted"
    if settings.binning > 1:
        yield f"pixels were binned by {settings.binning}"
    if settings.smoothing:
        yield f"a Gaussian of σ = {settings.smoothing:g} px was applied"
    if settings.bleach_correction != "none":
        way = "their total intensity" if settings.bleach_correction == "ratio" else "an exponential fit"
        yield f"they were corrected for bleaching by {way}"
    if settings.remove_drift:
        yield "the drift of the whole field was removed from each pair"
    if settings.normalise is True or (
        settings.normalise == "auto" and Model.parse(settings.model).conserves_mass
    ):
        yield "the frames of a pair were scaled to equal totals"


def _drawings(settings: Settings) -> Iterator[str]:
    roles = {each.role for each in settings.annotations if each.shape != "threshold"}
    thresholds = [_threshold(each, settings) for each in thresholds_in(settings.annotations)]
    bounds = thresholds + (["a mask"] if "domain" in roles else [])
    sentences = {
        f"The analysis was limited to {', together with '.join(bounds)}.": bool(bounds),
        "Material could not cross drawn walls.": "wall" in roles,
        "The cost of gain and loss was changed in drawn areas.": "weight" in roles,
        "Material could enter and leave freely at the image's edges.": settings.open_edges,
        "Flux and mass change within the camera's noise are not displayed.": settings.noise_floor,
    }
    return (sentence for sentence, applies in sentences.items() if applies)


def _threshold(rule: Annotation, settings: Settings) -> str:
    side = "below" if settings.invert else "above"
    details = ["after a Gaussian of σ = 2 px"]
    if rule.level != 1:
        details.append(f"scaled by {rule.level:.3g}")
    if rule.margin:
        details.append(f"widened by {rule.margin:g} px")
    when = "in either frame of a pair" if rule.each_frame else "in any frame"
    return f"what lay {side} Li's threshold {when} ({', '.join(details)}, holes filled)"


def _velocity(settings: Settings, grid: Grid, rows: Sequence[PairRow]) -> Iterator[str]:
    start = ", started from dense inverse search (Kroeger et al., 2016)" if grid.ndim == 2 else ""
    yield f"Velocities and their standard errors came from multi-scale optical flow (Lucas and Kanade, 1981){start}."
    windows = sorted({row.get("time_window", 1) for row in rows}) or [1]
    if settings.time_window == "auto":
        span = f"{windows[0]}" if len(windows) == 1 else f"{windows[0]} to {windows[-1]}"
        yield f"The number of pairs pooled for each velocity was chosen automatically, and was {span}."
    elif settings.time_window > 1:
        yield f"Each velocity was pooled over {settings.time_window} pairs."
    if settings.ignore_still:
        yield "Still structures were subtracted first."
    yield "Mean speeds are weighted by intensity, corrected for noise, and leave out unreliable vectors."


def _transport(settings: Settings, rows: Sequence[PairRow]) -> str:
    subject = "Transport and the gain and loss of material"
    details = [
        f"discrepancies {', '.join(settings.model)}",
        f"weights in {'µm' if settings.weight_unit == 'um' else 'px'}",
    ]
    if settings.follow_motion:
        subject = "After both frames were carried along this flow, the gain and loss of material"
        details.append(f"times {settings.matched_weight:g} where the frames matched")
    details.append(f"{settings.stencil} stencil")
    if sizes := sorted({row["tile_size"] for row in rows if "tile_size" in row}):
        details.append(f"in overlapping, blended tiles of {' or '.join(map(str, sizes))} binned px")
    if settings.tol:
        details.append(f"relative tolerance {settings.tol:g}")
    return f"{subject} came from unbalanced Wasserstein-1 transport (Schmitzer and Wirth, 2019; {'; '.join(details)})."
