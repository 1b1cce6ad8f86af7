"""Unbalanced Wasserstein-1 transport between the frames of a microscopy video."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from w1flow import _released  # noqa: F401 (it installs the old import paths)

if TYPE_CHECKING:
    from w1flow.analysis import Annotation, Settings
    from w1flow.errors import InputError
    from w1flow.io import load, open_movie
    from w1flow.model import Discrepancy, Model
    from w1flow.pipeline import analyse, discrepancy_matrix, run_experiment
    from w1flow.restoration import decompose, enhance_lines
    from w1flow.run import Run
    from w1flow.solver import Result, solve

__version__ = version("napari-w1flow")

# Resolved on first use: napari imports this package to read its manifest, and numba takes a second to load.
_HOMES = {
    "InputError": "w1flow.errors",
    "Model": "w1flow.model",
    "Discrepancy": "w1flow.model",
    "solve": "w1flow.solver",
    "Result": "w1flow.solver",
    "Settings": "w1flow.analysis",
    "Annotation": "w1flow.analysis",
    "Run": "w1flow.run",
    "analyse": "w1flow.pipeline",
    "run_experiment": "w1flow.pipeline",
    "load": "w1flow.io",
    "open_movie": "w1flow.io",
    "discrepancy_matrix": "w1flow.pipeline",
    "decompose": "w1flow.restoration",
    "enhance_lines": "w1flow.restoration",
}
__all__ = [
    "Annotation",
    "Discrepancy",
    "InputError",
    "Model",
    "Result",
    "Run",
    "Settings",
    "analyse",
    "decompose",
    "discrepancy_matrix",
    "enhance_lines",
    "load",
    "open_movie",
    "run_experiment",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name in ("analysis", "io"):
        return import_module(f"w1flow.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'w1flow' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
