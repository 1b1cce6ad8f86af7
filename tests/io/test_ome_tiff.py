"""OME-TIFF: sets of files, the chosen image's own entry, inner axes, and planes that were never written."""

from contextlib import ExitStack

import numpy as np
import pytest
import tifffile

from tests.io.tiff_files import cut, levels, notes, ome, ome_image, ome_link, select, times, write_described
from w1flow import InputError
from w1flow.io.readers.tiff import open_tiff, open_tiff_image

SCALE = {"PhysicalSizeX": 0.3, "PhysicalSizeY": 0.3, "TimeIncrement": 4}


def write_set(folder, count, master):
    """One file for each time point; only `master` has the description."""
    names = [f"cell_{t}.ome.tif" for t in range(count)]
    links = "".join(
        ome_link(name, T=t) + f'<Plane TheT="{t}" DeltaT="{t * t}"/>' for t, name in enumerate(names)
    )
    xml = ome(ome_image(links, SizeT=count, **SCALE), uuid=f"urn:uuid:{master}")
    (folder / master).write_text(xml)
    for t, name in enumerate(names):
        write_described(
            folder / name, [t], xml if name == master else ome(f'<BinaryOnly MetadataFile="{master}"/>')
        )
    return [folder / name for name in names]


@pytest.mark.parametrize("master", ["cell.companion.ome", "cell_0.ome.tif"])
def test_a_set_opens_from_its_folder_any_member_or_its_description(tmp_path, master):
    members = write_set(tmp_path, 4, master)
    for given in (tmp_path, members[2]):
        assert (levels(given), times(given)) == ([0, 1, 2, 3], [0, 1, 4, 9])
    with ExitStack() as handles:
        whole, one = open_tiff(tmp_path / master, None, handles), open_tiff_image(members[2], None, handles)
        assert (whole.axes, whole.steps["X"], whole.read((3, 0, 0))) == ("TYX", 0.3, 3)
        assert (one.axes, one.steps["X"], one.start_time, one.read((0, 0))) == ("YX", 0.3, 4, 2)


def test_lost_files_are_missing_frames(tmp_path):
    members = write_set(tmp_path, 60, "cell.companion.ome")
    members[1].unlink()
    cut(members[58], members[58].stat().st_size - 30)
    cut(members[59], 0)
    np.testing.assert_array_equal(levels(members[0]), [0, np.nan, *range(2, 58)])
    assert "cell_1.ome.tif" in notes(members[0]) and "after 58 of 60" in notes(members[0])


def test_a_description_and_its_files_each_name_the_other(tmp_path):
    (member,) = write_set(tmp_path, 1, "cell.companion.ome")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    moved = member.rename(elsewhere / member.name)
    assert "cell.companion.ome, which is not beside it" in notes(moved)
    with ExitStack() as handles, pytest.raises(InputError, match=r"such as cell_0\.ome\.tif"):
        open_tiff(tmp_path / "cell.companion.ome", None, handles)


def test_an_absent_image_lends_no_calibration(tmp_path):
    absent = ome_image(ome_link("map.ome.tif", 3), SizeT=3, PhysicalSizeX=9, TimeIncrement=100)
    path = write_described(tmp_path / "a.ome.tif", range(3), ome(absent, ome_image(SizeT=3, **SCALE)))
    assert (select(path, series=0).calibration.spacing, times(path)) == ((0.3, 0.3), [0, 4, 8])


def test_a_renamed_file_finds_its_own_pages(tmp_path):
    xml = ome(ome_image(ome_link("old.ome.tif", 6), SizeT=3, SizeC=2), uuid="urn:uuid:old.ome.tif")
    assert levels(write_described(tmp_path / "new.ome.tif", range(6), xml), channel=1) == [1, 3, 5]


def test_planes_that_were_never_written(tmp_path):
    path = write_described(tmp_path / "a.ome.tif", range(7), ome(ome_image(SizeT=9, SizeC=2)))
    assert (levels(path, channel=0), levels(path, channel=1)) == ([0, 2, 4, 6], [1, 3, 5])


def test_a_single_image_may_keep_its_parents_description(tmp_path):
    for t in range(3):
        write_described(tmp_path / f"{t}.tif", [t], ome(ome_image(SizeT=40, **SCALE)))
    assert (levels(tmp_path), times(tmp_path)) == ([0, 1, 2], [0, 4, 8])


@pytest.mark.parametrize(
    ("kind", "called", "choice"),
    [
        ("lifetime", "lifetime", "channel"),
        ("lambda", "wavelength", "channel"),
        ("phase", "phase", "position"),
    ],
)
def test_an_axis_inside_time_is_not_time(tmp_path, kind, called, choice):
    def write(name, count):
        inner = f'<Value><Modulo><ModuloAlongT Type="{kind}" Start="0" Step="0.5" End="1"/></Modulo></Value>'
        annotations = (
            f'<StructuredAnnotations><XMLAnnotation ID="m">{inner}</XMLAnnotation></StructuredAnnotations>'
        )
        stamps = "".join(f'<Plane TheT="{n}" DeltaT="{n}"/>' for n in range(count))
        image = ome_image(
            f"<TiffData/>{stamps}", '<AnnotationRef ID="x"/><AnnotationRef ID="m"/>', SizeT=count
        )
        return write_described(tmp_path / name, range(count), ome(image, annotations))

    with pytest.raises(InputError, match=rf"only one time point.*{called} \(3\)"):
        select(write("sweep.ome.tif", 3))
    path = write("movie.ome.tif", 9)
    assert (levels(path, **{choice: 1}), times(path, **{choice: 1})) == ([1, 4, 7], [0, 3, 6])


def test_a_lone_axis_of_the_type_other_is_time_as_released(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", np.ones((5, 6, 7), "u1"), metadata={"axes": "QYX"})
    assert len(select(tmp_path / "a.ome.tif")) == 5 and "taken for time" in notes(tmp_path / "a.ome.tif")
