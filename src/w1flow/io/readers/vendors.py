"""The optional libraries that parse other programs' files, and what to say when one is missing."""

import platform
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from w1flow.errors import InputError


def library(name: str, path: Path) -> Any:
    """Import a module of the extra ``formats``, which the file at `path` needs."""
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        if isinstance(error, ModuleNotFoundError) and error.name in (name, package):
            cure = _how_to_install(package)
        else:
            cure = f"It is installed but does not load ({error}); install it again."
        raise InputError(f"{path} needs the optional reader {package}. {cure}", "movie") from error


def _how_to_install(package: str) -> str:
    # The extra leaves a package out in these cases; see pyproject.toml.
    convert = "export the movie as OME-TIFF from the microscope's program or Fiji"
    if package == "pylibCZIrw" and sys.platform == "darwin" and platform.machine() != "arm64":
        return f"It has no build for Intel Macs; {convert}."
    if package == "pylibCZIrw" and sys.version_info >= (3, 14):
        return f"It has no build for Python 3.14 or later; use Python 3.13, or {convert}."
    install = 'pip install "napari-w1flow[formats]"'
    if package == "oirfile" and sys.version_info < (3, 12):
        return f"It takes Python 3.12 or later; there, run {install}. Or {convert}."
    return f"Install it with: {install}"
