"""The settings that a newly chosen movie starts with."""

from w1flow.analysis import Movie, Settings
from w1flow.analysis.advice.weights import main_weight, with_weight
from w1flow.analysis.annotation import as_rules, thresholds_in
from w1flow.plugin.layers.source_layer import guess_axes

# Listed rather than their opposite, so that a new setting stays with its movie unless it is added here.
_METHOD = (
    *("model", "weight_unit", "stencil", "tol", "background", "background_radius", "smoothing", "binning"),
    *("bleach_correction", "normalise", "follow_motion", "matched_weight", "remove_drift", "noise_floor"),
    *("open_edges", "arrows", "invert", "time_window", "ignore_still", "time_unit"),
)


def for_another_movie(settings: Settings) -> Settings:
    """Keep the method with its thresholds, and forget what described the last movie."""
    method = {key: getattr(settings, key) for key in _METHOD}
    if isinstance(settings.background, float):
        del method["background"]
    return Settings(**method, annotations=as_rules(thresholds_in(settings.annotations)))


def with_usable_weights(settings: Settings, movie: Movie) -> Settings:
    """Weights in µm mean nothing for a movie without a pixel size, which gets the default in pixels."""
    has_size = settings.pixel_size or (movie.calibration.spacing and not movie.calibration.relative)
    if settings.weight_unit == "pixel" or has_size:
        return settings
    model, default = settings.model, main_weight(Settings().model)
    if default and main_weight(model):
        return settings.replace(weight_unit="pixel", model=with_weight(model, default))
    return settings.replace(weight_unit="pixel")


def with_open_choices(settings: Settings, movie: Movie, index: tuple[int, ...]) -> Settings:
    """Make the choices that the command line would ask for: the usual axes, and the channel on screen.

    They go into the settings, where the dock shows them and a settings file records them.
    """
    shape = tuple(movie.data.shape)
    unknown = [size for letter, size in zip(movie.axes, shape, strict=True) if letter == "?" and size > 1]
    if settings.axes is None and len(unknown) + ("T" in movie.axes) > 1 and "?" not in guess_axes(movie):
        settings = settings.replace(axes=guess_axes(movie))
    axes = settings.axes or movie.axes
    if len(axes) != len(shape):
        return settings
    sizes = dict(zip(axes, shape, strict=True))
    sliders = axes.removesuffix("S") if len(axes) > len(index) else axes
    on_screen = dict(zip(reversed(sliders), reversed(index), strict=False))
    for key, letter in (("channel", "C"), ("position", "P")):
        if getattr(settings, key) is None and sizes.get(letter, 1) > 1:
            settings = settings.replace(**{key: min(max(on_screen.get(letter, 0), 0), sizes[letter] - 1)})
    return settings
