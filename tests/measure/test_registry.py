"""One function is all that a new measurement or map takes."""

import inspect

import numpy as np
import pandas as pd
import pytest
import tifffile

import w1flow
from tests.io.scenes import spot_movie
from w1flow import InputError
from w1flow.analysis.units import Unit
from w1flow.io import export
from w1flow.measure import MAPS, MEASUREMENTS
from w1flow.measure.registry import Column, measurement, pair_map

SHAPE = spot_movie().shape
NAMING_COLUMNS = {"region", "line", "from"}


@pytest.fixture(scope="module")
def full_run(annotated_run):
    outlines = w1flow.Annotation.per_frame(
        [np.indices(SHAPE[1:])[0] > t for t in range(SHAPE[0])], role="domain"
    )
    drawn = [each for each in annotated_run.settings.annotations if each.role != "domain"]
    settings = annotated_run.settings.replace(annotations=[*drawn, *outlines]).replace(
        follow_motion=True, remove_drift=True, noise_floor=True, gap=2
    )
    return w1flow.analyse(spot_movie(), settings, pixel_size=0.5, frame_interval=2)


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_measurement_defines_its_options_and_columns_and_exports_its_table(full_run, name, tmp_path):
    entry = MEASUREMENTS[name]
    options = {"second": spot_movie()} if "second" in entry.options else {}
    table = full_run.measure(name, **options)
    assert entry.definition and list(entry.options) == list(inspect.signature(entry.compute).parameters)[1:]
    assert {column for column in table if not entry.column(column).meaning} <= NAMING_COLUMNS
    assert set(table["mode"]) == {"follow motion"}
    export(full_run, name, tmp_path / "a.svg", **options)  # with its table beside it
    assert "follow motion</text>" in (tmp_path / "a.svg").read_text(encoding="utf-8").replace(";", "</text>")
    export(full_run, name, tmp_path / "a.csv", overwrite=True, **options)
    saved = pd.read_csv(tmp_path / "a.csv").set_axis(table.columns, axis="columns")
    quantities = entry.quantities(table)
    assert quantities and len(table)
    np.testing.assert_allclose(saved[quantities], table[quantities], rtol=1e-6)


@pytest.mark.parametrize("name", MAPS)
def test_a_map_exports_its_values(full_run, name, tmp_path):
    export(full_run, name, tmp_path / "a.tif")
    saved, is_span = tifffile.imread(tmp_path / "a.tif"), MAPS[name].is_span
    np.testing.assert_array_equal(saved if is_span else saved[1], full_run.map(name, None if is_span else 1))
    assert MAPS[name].definition
    figure = full_run.plot(name, 1 if not is_span else None, as_map=True, limits=(-1, 3))
    assert figure.axes[0].images[0].get_clim() == (-1, 3) and figure.get_figwidth() == pytest.approx(
        85 / 25.4
    )


def test_a_new_function_reaches_scripts_units_and_exports(annotated_run, tmp_path, request):
    request.addfinalizer(lambda: (MEASUREMENTS.pop("peak"), MAPS.pop("doubled")))

    @measurement(
        "Peak", plot="curves", columns={"peak": Column(Unit.MASS_RATE, "The top.")}, options={"by": "Factor."}
    )
    def peak(pairs, by=1):
        tops = pairs.each(lambda pair: by * pair.before.max())
        return pd.DataFrame({"frame": tops.keys(), "peak": tops.values()})

    @pair_map("Doubled", plot="positive", unit=Unit.AREA)
    def doubled(pair):
        return 2 * pair.before

    top = annotated_run[2].before.max()
    assert annotated_run.measure("peak", pairs=2, by=3)["peak"].item() == 3 * top
    assert (np.nanmax(annotated_run.map("doubled", 2)), annotated_run.units["doubled"]) == (2 * top, "µm²")
    export(annotated_run, "peak", tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")["peak [intensity/s]"][2] == pytest.approx(top)
    with pytest.raises(InputError, match="no option 'times'; its options are by"):
        annotated_run.measure("peak", times=2)
