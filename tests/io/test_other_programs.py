"""xarray, VTK, and measurements from the command."""

import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import w1flow
from tests.measure.known_flows import disk, inwards, linear, speckle_movie
from w1flow import Annotation, InputError, cli, io
from w1flow.io.store.chunks import Chunks

MOVIE = speckle_movie(inwards(0.7), (40, 56), 4)
UNITS = {"pixel_size": (0.4, 0.25), "frame_interval": 30, "time_unit": "min", "follow_motion": True}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    tifffile.imwrite(
        folder / "m.tif", np.stack([MOVIE, MOVIE // 2], 1), imagej=True, metadata={"axes": "TCYX"}
    )
    domain = Annotation(role="domain", labels=disk((40, 56), 19))
    return w1flow.analyse(
        folder / "m.tif", out=folder / "m.zarr", channel=0, binning=2, annotations=[domain], **UNITS
    )


def test_the_dataset_is_lazy_and_has_coordinates_and_units(stored, monkeypatch):
    run, reads, read = w1flow.load(stored.path), [], Chunks.read
    monkeypatch.setattr(Chunks, "read", lambda self, row: reads.append(row["frame"]) or read(self, row))
    dataset = run.to_xarray()
    assert not reads
    found = dataset["velocity"].sel(time=0.5, component="x").to_numpy()
    assert reads == [1]
    np.testing.assert_array_equal(found, run.map("velocity", 1)[1])
    assert dataset["velocity"].dims == ("time", "component", "y", "x")
    units = [dataset[name].attrs["units"] for name in ("velocity", "vorticity", "time", "x", "mean_speed")]
    assert units == ["µm/min", "1/min", "min", "µm", "µm/min"]
    np.testing.assert_allclose([dataset["y"][:2], dataset["x"][:2]], [[0.2, 1.0], [0.125, 0.625]])
    assert dataset["reliable"].dtype == bool and dataset.attrs["analysis_mode"] == "follow motion"
    assert "vorticity" not in w1flow.analyse(MOVIE[:2]).to_xarray().compute()


def read_vtk(file):
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(file))
    reader.Update()
    image = reader.GetOutput()
    return image, lambda name: vtk_to_numpy(image.GetPointData().GetArray(name))


def test_vtk_reads_the_series_back(stored, tmp_path):
    io.export(stored, "vtk", index := tmp_path / "R&D µ.pvd")
    steps = ElementTree.parse(index).findall("Collection/DataSet")
    assert [float(step.get("timestep")) for step in steps] == [0, 0.5, 1]
    image, array = read_vtk(tmp_path / steps[2].get("file"))
    assert (image.GetDimensions(), image.GetSpacing()) == ((28, 20, 1), (0.5, 0.8, 1))
    assert image.GetOrigin() == pytest.approx((0.125, 0.2, 0))
    np.testing.assert_array_equal(array("velocity")[:, 1::-1].T.reshape(2, 20, 28), stored.map("velocity", 2))
    np.testing.assert_array_equal(array("vorticity").reshape(20, 28), stored.map("vorticity", 2))
    with pytest.raises(InputError, match="exists already"):
        io.export(stored, "vtk", index)
    (tmp_path / "R&D µ_vti" / "mine.txt").touch()
    with pytest.raises(InputError, match="holds something else"):
        io.export(stored, "vtk", index, overwrite=True)


def test_vtk_reads_a_volume_back(tmp_path):
    run = w1flow.analyse(speckle_movie(linear(np.zeros((3, 3)), (0.5, 0, 1)), (8, 12, 16), 2))
    io.export(run, "vtk", tmp_path / "a.VTI")
    image, array = read_vtk(tmp_path / "a.VTI")
    assert image.GetDimensions() == (16, 12, 8)
    np.testing.assert_array_equal(array("flux")[:, ::-1].T.reshape(3, 8, 12, 16), run[0].flux)


@pytest.fixture
def command(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(words):
        monkeypatch.setattr(sys, "argv", ["w1flow", "export", str(stored.path), *words.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code

    return command


def test_the_command_takes_a_measurement_s_options_and_units(stored, command, capsys):
    assert (
        command(
            "profile a.csv --origin 20, 28 --step 1 um --second 1 --average no --frames 1:3 --time-unit h"
        )
        == 0
    )
    saved = pd.read_csv("a.csv")
    table = stored.measure("profile", [1, 2], origin=(20, 28), step=1, second=1, average=False)
    np.testing.assert_allclose(saved["normal_velocity [um/h]"], 60 * table["normal_velocity"], 1e-4)
    np.testing.assert_allclose(saved["second_intensity [intensity]"], table["intensity"] / 2, 0.1, 0.5)
    assert command("--scale 12 px vorticity a.tif") == 0
    np.testing.assert_array_equal(tifffile.imread("a.tif")[0], stored.map("vorticity", 0, scale=3))
    assert command("speed b.csv --scale 2") == 1
    assert "speed has no option 'scale'; its options are region, average" in capsys.readouterr().err


def test_a_figure_gets_its_table_beside_it_and_replaces_nobody_else_s(stored, command, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    assert command("speed a.svg --quantity median_speed --limits -1:2 --width-mm 120") == 0
    assert command("speed a.svg --quantity median_speed --overwrite --frames 0:2") == 0
    assert (tmp_path / "a.csv").read_text() == "mine" and len(pd.read_csv("a.svg.csv")) == 2
    assert ">(µm/min)</text>" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert command("speed b.pdf --map --frame 1") == 0
    np.testing.assert_allclose(pd.read_csv("b.csv")["speed [um/min]"], stored.map("speed", [1]).ravel(), 1e-6)


def test_the_dataset_saves_as_netcdf(stored, tmp_path):
    stored.to_xarray()[["speed", "reliable"]].to_netcdf(tmp_path / "a.nc", engine="scipy")
    with xarray.open_dataset(tmp_path / "a.nc", decode_timedelta=False) as saved:
        np.testing.assert_array_equal(saved["speed"][1], stored.map("speed", 1))


def test_an_export_never_replaces_the_result_s_own_movie(stored):
    movie = stored.path.with_name("m.tif")
    content = movie.read_bytes()
    with pytest.raises(InputError, match="was made from"):
        io.export(w1flow.load(stored.path), "speed", movie, overwrite=True)
    assert movie.read_bytes() == content


def test_the_command_follows_the_labels_of_a_file(stored, command):
    tifffile.imwrite("cells.tif", 7 * disk((40, 56), 8).astype("u1"))
    assert command("moving_regions a.csv --shapes cells.tif") == 0
    (name,) = pd.read_csv("a.csv")["region"].unique()
    assert str(name).endswith("7")
