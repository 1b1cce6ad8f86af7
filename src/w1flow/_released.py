"""Paths and names that a release has had, and that now live elsewhere. Nothing in the package uses them.

They are looked up by name on first use, since many lead to a later layer than the one that they stood in.
"""

import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each module that is gone, the one that holds its names now.
_MOVED_MODULES = {
    "w1flow.analysis.embedding": "w1flow.pipeline.comparison",
    "w1flow.analysis.measure": "w1flow.measure",
    "w1flow.analysis.motion": "w1flow.motion",
    "w1flow.analysis.pair": "w1flow.analysis.pair_result",
    "w1flow.analysis.plan": "w1flow.analysis.analysis",
    "w1flow.analysis.run": "w1flow.run",
    "w1flow.io.running": "w1flow.pipeline._analyse",
}
#: Single names that have left their module, with their home.
_MOVED_NAMES = {
    "w1flow.analysis": {"Run": "w1flow.run"},
    "w1flow.analysis.measure": {"column_units": __name__},
    "w1flow.analysis.motion": {"run_path_lines": __name__},
    "w1flow.io": {"analyse": "w1flow.pipeline"},
}


def old_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` that finds what a module has held."""

    def find(name: str) -> Any:
        if f"{module}.{name}" in _MOVED_MODULES:
            return import_module(f"{module}.{name}")
        home = _MOVED_NAMES.get(module, {}).get(name) or _MOVED_MODULES.get(module)
        if home is None or name.startswith("__"):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(home), name)

    return find


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_where: object) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_MOVED_MODULES[module.__name__])
        names = getattr(home, "__all__", [name for name in vars(home) if not name.startswith("_")])
        names = [*names, *_MOVED_NAMES.get(module.__name__, ())]
        vars(module).update(__all__=names, __getattr__=old_names(module.__name__))


# First, or a folder in which an upgrade has left only caches would pass for an empty package.
sys.meta_path.insert(0, _OldModules())


def grid_units(grid: Any) -> dict[str, str]:
    """The unit of each result array and table column that has one, as ``run.units``."""
    return import_module("w1flow.measure.registry").units_on(grid)


def run_analysis(analysis: Any, pairs: Iterable[int] | None = None) -> Any:
    """Solve some pairs, by default all, in memory. New code calls `w1flow.analyse`."""
    with import_module("w1flow.pipeline.scheduling").open_scheduler() as scheduler:
        chosen = analysis.pairs if pairs is None else pairs
        return import_module("w1flow.pipeline.pair_tasks").solve_pairs(analysis, chosen, scheduler)


def column_units(grid: Any) -> dict[str, str]:
    """The unit of each column of the region and line tables."""
    registry, units = import_module("w1flow.measure").MEASUREMENTS, dict[str, str]()
    for table in (registry["regions"], registry["lines"]):
        names = ["time", "duration", "flux_z", "flux_y", "flux_x", *filter(str.isidentifier, table.columns)]
        units |= {name: unit for name in names if (unit := table.unit(name, grid))}
    return units


def run_path_lines(run: Any, points: Any = None, start: int | None = None, proceed: Any = None) -> Any:
    """Follow points along the velocity, as ``run.measure("paths")``."""
    return run.measure("paths", points=points, start=start, proceed=proceed)
