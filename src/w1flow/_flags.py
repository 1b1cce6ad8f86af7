"""The command's options that come from the settings and the measurements."""

import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from w1flow.analysis import Settings
from w1flow.errors import InputError
from w1flow.measure.options import MEANINGS, SWITCHES
from w1flow.plots.look import FIGURE_OPTIONS
from w1flow.plots.scene_options import SCENE_OPTIONS

Command = Callable[..., None]


def with_flags(flags: dict[str, tuple[type, str]]) -> Callable[[Command], Command]:
    """Turn a command's ``**flags`` into options, from their names, types and help."""

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "flags"]
        for key, (value_type, text) in flags.items():
            kind = Annotated[value_type | None, typer.Option(help=text)]  # type: ignore[valid-type]
            parameters.append(
                inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            )
            command.__annotations__[key] = kind
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return add


def _setting_flag(key: str) -> tuple[type, str]:
    about, field = Settings.about(key), Settings.model_fields[key]
    if field.annotation is bool:
        return bool, about.meaning
    default = f" [default: {field.default}]" if field.default is not None and key != "model" else ""
    return str, f"{about.meaning} Give {about.takes}.{default}"


# They are made from the settings and the registry, so that none can be forgotten.
SETTING_FLAGS = {key: _setting_flag(key) for key in Settings.model_fields if key != "annotations"}
UNITS = ("time_unit", "pixel_size", "frame_interval")
EXPORT_FLAGS: dict[str, tuple[type, str]] = {
    **{key: (bool if key in SWITCHES else str, meaning) for key, meaning in MEANINGS.items()},
    **{key: (str, f"For a figure or a movie. {meaning}") for key, meaning in SCENE_OPTIONS.items()},
    **{key: (str, meaning) for key, meaning in FIGURE_OPTIONS.items()},
    **{key: (str, f"{Settings.about(key).meaning} Nothing is solved again.") for key in UNITS},
}


def read_changes(flags: dict[str, Any]) -> dict[str, Any]:
    """The settings that were given, as `Settings` takes them."""
    changes = {key: value for key, value in flags.items() if value is not None}
    if re.fullmatch(r"\s*[1-9]\d*,\d+\D*", size := changes.get("pixel_size", "")):
        raise InputError(
            f"--pixel-size {size} is ambiguous. Use a decimal point, as in 1.5, or 1.0,5.0 for y,x."
        )
    if changes.get("channel", "").isdecimal():
        changes["channel"] = int(changes["channel"])
    return changes
