"""The rules that keep the package usable without a display, and quick for napari to list."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import w1flow

PACKAGE = Path(w1flow.__file__).parent
LAYERS = [
    *("errors", "model", "solver", "motion", "restoration", "analysis", "measure", "plots", "run", "io"),
    *("pipeline", "plugin", "cli"),
]
FILES = sorted(PACKAGE.rglob("*.py"))
VIEWER = {"napari", "magicgui", "qtpy", "superqt", "pyqtgraph", "vispy"}
BINDINGS = {"PyQt5", "PyQt6", "PySide6"}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_module_belongs_to_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if path.name[0] != "_"} == {*LAYERS, "napari", "py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_to_earlier_layers_only(layer):
    later = {f"w1flow.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    # The exported names would lead around the rule.
    forbidden = later | BINDINGS | (set() if layer == "plugin" else VIEWER)
    forbidden |= {f"w1flow.{name}" for name in w1flow.__all__}
    files = [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]
    assert files
    for file in files:
        for name in imported_by(file):
            assert not {name.split(".")[0], ".".join(name.split(".")[:2])} & forbidden, (
                f"{file} imports {name}"
            )


def module_name(file):
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions count, and those for types alone."""
    modules = {module_name(file): file for file in FILES}
    imports = {module: set() for module in modules}
    for module, file in modules.items():
        for name in imported_by(file):
            source = name if name in modules else name.rpartition(".")[0]
            # The top package only holds the version, and looks its names up on first use.
            if source in modules and source != "w1flow":
                imports[module].add(source)
    assert "w1flow.run" in imports["w1flow.io.store.stored_run"]
    TopologicalSorter(imports).prepare()


def test_a_name_means_one_file_and_one_class():
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in FILES)
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    files = [file.name for file in FILES if file.name != "__init__.py"]
    assert [name for name, count in Counter(classes + files).items() if count > 1] == []


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (
            "import npe2, w1flow; npe2.PluginManifest.from_distribution('napari-w1flow')",
            {"numba", "qtpy", *BINDINGS},
        ),
        ("import w1flow, w1flow.cli; [getattr(w1flow, name) for name in w1flow.__all__]", VIEWER | BINDINGS),
    ],
)
def test_what_stays_unloaded(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert "w1flow" in loaded.split()
    assert not unwanted & set(loaded.split())
