"""A constant background belongs to the intensities that it was found for."""

from collections.abc import Hashable

from w1flow.analysis import Settings


class BackgroundLevels:
    """The constant backgrounds of one movie: one for each channel, and others for its projections and negative."""

    def __init__(self) -> None:
        self._levels: dict[Hashable, float] = {}

    def carry(self, old: Settings, new: Settings) -> Settings:
        """The new settings with their own intensities' constant, or with an automatic level if none is known."""
        if _intensities(old) == _intensities(new):
            return new
        if isinstance(old.background, float):
            self._levels[_intensities(old)] = old.background
            new = new.replace(background="auto")
        return new.replace(background=self._levels.pop(_intensities(new), new.background))


def _intensities(settings: Settings) -> Hashable:
    return settings.channel, settings.invert, settings.z if settings.z in ("sum", "max") else None
