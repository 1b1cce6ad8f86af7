"""Write the reference pages from the code. `make reference` runs this."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from enum import EnumType
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

from pydantic import BaseModel

from w1flow import Settings
from w1flow.analysis.units import Unit
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.registry import PAIR_COLUMNS, Column, Map, Measurement
from w1flow.plots.look import FIGURE_OPTIONS
from w1flow.plots.scene_options import SCENE_OPTIONS

#: An object that several of these export is listed under the first.
PACKAGES = [
    "w1flow",
    "w1flow.model",
    "w1flow.solver",
    "w1flow.restoration",
    "w1flow.motion",
    "w1flow.analysis",
    "w1flow.analysis.advice",
    "w1flow.measure",
    "w1flow.io",
    "w1flow.io.store",
    "w1flow.pipeline",
    "w1flow.plugin",
]
FOR_REGISTERING = [
    "w1flow.measure.registry.measurement",
    "w1flow.measure.registry.Measurement",
    "w1flow.measure.registry.Column",
    "w1flow.measure.registry.pair_map",
    "w1flow.measure.registry.Map",
    "w1flow.measure.selection.Selection",
    "w1flow.analysis.units.Unit",
]
NOTICE = "<!-- Written by `make reference`. Edit the code or generate.py, not this page. -->"
UNITS = "Without a calibration, px stands for µm and frame for s; `time_unit` changes s. Intensity is the movie's."


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def codes(names: Iterable[str]) -> str:
    """Names as code, with commas between them."""
    return ", ".join(f"`{name}`" for name in names)


def unit_text(unit: Unit) -> str:
    """The unit for a calibrated movie."""
    return unit.value.format(length="µm", time="s")


def value_text(value: object) -> str:
    """A default, spelt as in the settings file."""
    if value is None or value == ():
        return "not set"
    if isinstance(value, tuple):
        return codes(value)
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{str(value).lower()}`"


def settings_page() -> Iterator[str]:
    yield "# Settings"
    yield (
        "Each is a keyword of `w1flow.analyse` and `w1flow.Settings`, and a key of the "
        "[settings file](../command-line.md#the-settings-file). All but `annotations` are also options of "
        "`w1flow run` and `w1flow view`, with `-` for `_`. A pixel is the movie's own x pixel, whatever the binning."
    )
    yield (
        "The manual explains the [models](../models.md), the [preparation](../preparation.md), "
        "[annotations](../measurements.md#annotations) and [Follow motion](../reading-results.md)."
    )
    yield (
        "Unless they are set, the axes and the calibration come from the file, all frames are run, the arrow spacing "
        "is automatic, and the solver has its [default accuracy](../solver.md#accuracy)."
    )
    rows = []
    for key, field in Settings.model_fields.items():
        about = Settings.about(key)
        meaning = about.meaning
        if about.only_if:
            other, value = about.only_if
            meaning += f" Used only if `{other}` is {value_text(value)}."
        rows.append((f"`{key}`", meaning, about.takes, value_text(field.default)))
    yield table(("Setting", "Meaning", "Takes", "Default"), rows)


def column_table(columns: Iterable[tuple[str, Column]]) -> str:
    rows = [(f"`{name}`", unit_text(column.unit), column.meaning) for name, column in columns]
    return table(("Column", "Unit", "Meaning"), rows)


def measurement_section(measurement: Measurement) -> Iterator[str]:
    yield f"## {measurement.title}"
    yield f'`run.measure("{measurement.name}")`'
    yield measurement.definition
    if measurement.role:
        yield f"It needs a {measurement.role}."
    if measurement.switch:
        yield f"It needs the setting `{measurement.switch}`."
    if measurement.options:
        rows = [
            (f"`{name}`", value_text(measurement.option(name)), meaning)
            for name, meaning in measurement.options.items()
        ]
        yield table(("Option", "Default", "Meaning"), rows)
    yield column_table(measurement.columns.items())


def measurements_page() -> Iterator[str]:
    yield "# Measurements"
    yield (
        "`run.measure(NAME, pairs=None, **options)` gives each as a DataFrame, and "
        "`w1flow export RESULT NAME FILE.csv` writes it. "
        "The manual has the rules for [regions](../measurements.md) and [the flow](../flow-measurements.md)."
    )
    yield f"{UNITS} A name such as `flux_[zyx]` stands for a column for each axis; y points down."
    yield (
        "Every table has `mode`, and a row that belongs to one pair has `frame`. A column `region` or `line` "
        "names the shape that a row is about. A column `NAME_error` is the standard error of `NAME`."
    )
    yield column_table(PAIR_COLUMNS.items())
    for measurement in MEASUREMENTS.values():
        yield from measurement_section(measurement)


def map_definition(image: Map) -> str:
    sentences = [image.definition]
    if image.is_span:
        sentences.append("It is one image for all the chosen pairs.")
    if image.switch:
        sentences.append(f"It needs `{image.switch}`.")
    sentences += [f"`{name}` is {value_text(image.option(name))} by default." for name in image.options]
    return " ".join(sentences)


def figures_page() -> Iterator[str]:
    yield "# Options of figures"
    yield (
        "Each is a keyword of `run.plot` and `w1flow.io.export`, and an option of `w1flow export` with `-` for `_`. "
        "[Figures](../figures.md) has examples."
    )
    for title, options in (("All figures", FIGURE_OPTIONS), ("`figure` and `movie`", SCENE_OPTIONS)):
        yield f"## {title}"
        yield table(("Option", "Meaning"), [(f"`{name}`", meaning) for name, meaning in options.items()])
    yield "They also take the settings `arrows` and `arrow_spacing` when exported, and a map's `scale`."


def maps_page() -> Iterator[str]:
    yield "# Maps"
    yield (
        "`run.map(NAME, t)` gives the map of one pair, and `run.map(NAME)` its mean over time. "
        "`w1flow export RESULT NAME FILE.tif` writes it as a [stack](../formats.md#exports). "
        "The dock's **Measure** tab adds the maps that have one image as layers."
    )
    yield UNITS
    rows = []
    for name, image in MAPS.items():
        images = "one for each axis" if image.plot == "vectors" else codes(image.channels)
        rows.append((f"`{name}`", image.title, unit_text(image.unit), images or "one", map_definition(image)))
    yield table(("Name", "Title", "Unit", "Images", "Definition"), rows)


def directive(path: str, member: object) -> str:
    """The lines that mkdocstrings replaces by an object's documentation."""
    if inspect.isclass(member) and issubclass(member, BaseModel):
        # mkdocstrings reads the source, where a pydantic model has no signature.
        options = "docstring_options: {warn_unknown_params: false, warn_missing_types: false}"
    elif isinstance(member, EnumType) or not callable(member):
        options = "show_if_no_docstring: true"
    else:
        return f"::: {path}"
    return f"::: {path}\n    options:\n      {options}"


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield (
        "**Public means: in this reference.** Anything else may change without notice. Import paths that a release "
        "has had keep working, with their arguments and defaults, also where this page lists another path."
    )
    yield (
        "Each object is listed once, under its shortest path. The built site (`make docs`) shows the docstrings; "
        "in Python, use `help`. [The Python interface](../python.md) is the place to start."
    )
    listed = []
    for package in PACKAGES:
        module = import_module(package)
        yield f"## {package}"
        yield f"::: {package}\n    options: {{members: false, show_root_heading: false, show_root_toc_entry: false}}"
        for name in module.__all__:
            member = getattr(module, name)
            if any(member is earlier for earlier in listed):
                continue
            listed.append(member)
            yield directive(f"{package}.{name}", member)
    yield "## Registering a measurement"
    yield "The [contributor's guide](../contributing.md#add-a-measurement) has an example."
    for path in FOR_REGISTERING:
        yield directive(path, resolve_name(path))


def pages() -> dict[Path, str]:
    """The text of each page, by its file."""
    writers = {
        "settings": settings_page,
        "measurements": measurements_page,
        "maps": maps_page,
        "figures": figures_page,
        "api": api_page,
    }
    texts = {}
    for name, write in writers.items():
        title, *paragraphs = write()
        texts[Path(__file__).with_name(f"{name}.md")] = "\n\n".join([title, NOTICE, *paragraphs]) + "\n"
    return texts


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, encoding="utf-8", newline="\n")
