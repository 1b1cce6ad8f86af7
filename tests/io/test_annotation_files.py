"""Masks, label images and ImageJ's ROIs, in and out."""

import zipfile
from collections import defaultdict

import numpy as np
import pytest
import tifffile
from PIL import Image
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi, roiread, roiwrite

import w1flow
from w1flow import Annotation, InputError, Settings
from w1flow.analysis import Movie
from w1flow.analysis.raster import outline, rasterise
from w1flow.io import load_annotations, save_annotations

SHAPE = (24, 32)
CELLS = np.zeros(SHAPE, np.uint16)
CELLS[3:9, 4:12], CELLS[3:9, 12:20], CELLS[14:20, 5:9] = 1, 2, 300


def frames(axes="TYX", *sizes):
    return Movie(np.zeros((*(sizes or [4]), *SHAPE)), axes).select(Settings(channel=0))


def pixels(annotations, shape=SHAPE):
    return np.any([rasterise(each, shape) for each in annotations], axis=0)


def meaning(annotations, shape=SHAPE):
    """What is measured or solved with: the pixels or points of each name, role and frame."""
    found = defaultdict(set)
    for each in annotations:
        key = (each.role, each.factor, each.frame)
        if each.role == "line":
            found[*key, each.name].add((each.plane, *outline(each).ravel()))
            continue
        image = rasterise(each, shape)
        for label in np.unique(image[image > 0]):
            name = f"{each.name} {label}" if image.dtype != bool else each.name
            found[*key, name].update(np.flatnonzero(image == label).tolist())
    return dict(found)


def loaded(tmp_path, rois, role="region", **options):
    roiwrite(tmp_path / "RoiSet.zip", rois, name=[f"{n}.roi" for n in range(len(rois))], mode="w")
    return load_annotations(tmp_path / "RoiSet.zip", role, **options)


def box(**values):
    return ImagejRoi(**{"roitype": ROI_TYPE.RECT, "top": 2, "left": 3, "bottom": 12, "right": 20} | values)


def polygon(points, kind=ROI_TYPE.POLYGON, **values):
    roi = ImagejRoi.frompoints(points, name="polygon")
    vars(roi).update(roitype=kind, **values)
    return roi


def composite(*path):
    return box(multi_coordinates=np.array(path, np.float32), shape_roi_size=len(path))


def random_annotation(rng, shape):
    role = rng.choice(["domain", "wall", "weight", "region", "line"])
    values = {
        "role": role,
        "name": rng.choice(["a", "../../b", "C:\\c", "核 𠀀🙂", "two\nlines: x", "nul.roi"]),
        "frame": rng.choice([None, 0, 3]),
        "factor": rng.choice([0, 0.25, np.inf]) if role == "weight" else 0,
    }
    if role != "line" and rng.random() < 0.3:
        labels = rng.integers(0, 3, shape)
        return Annotation(labels=labels if role == "region" else labels > 0, **values)
    kind = rng.choice(["polygon", "rectangle", "ellipse", "path"])
    # On whole and half pixels, outlines run through pixel centres.
    vertices = rng.integers(-4, 33, (2 if kind in ("rectangle", "ellipse") else 5, 2)) / rng.choice(
        [1, 2, 64 / 63]
    )
    if role in ("wall", "line"):
        kind = kind.replace("ellipse", "rectangle")  # whose points single precision keeps
    width = rng.choice([1, 4.5]) if role == "wall" else 1
    plane = rng.choice([None, 0, 1]) if len(shape) == 3 else None
    return Annotation(shape=kind, vertices=vertices.astype(np.float32), width=width, plane=plane, **values)


@pytest.mark.parametrize("suffix", [".zip", ".toml"])
@pytest.mark.parametrize("shape", [SHAPE, (2, 8, 9)])
def test_random_annotations_come_back_with_their_names_roles_frames_and_pixels(tmp_path, suffix, shape):
    rng, path = np.random.default_rng(0), tmp_path / f"set{suffix}"
    for _ in range(15):
        given = [random_annotation(rng, shape) for _ in range(4)]
        save_annotations(given, path, overwrite=True)
        assert meaning(load_annotations(path), shape) == meaning(given, shape)


@pytest.mark.parametrize(
    "given",
    [
        [Annotation(role="region", name="cell", labels=CELLS)],
        [Annotation(role="weight", factor=np.inf, name="核", labels=CELLS > 1)],
        [Annotation(role="domain", labels=np.equal(CELLS, t), frame=t) for t in (1, 2)],
        [
            Annotation(role="region", name="cell", labels=CELLS, frame=2),
            Annotation(role="region", name="../x", shape="ellipse", vertices=[(12, 15), (22, 30)], frame=0),
        ],
    ],
)
def test_a_label_image_comes_back_too(tmp_path, given):
    save_annotations(given, tmp_path / "labels.tif", like=frames())
    assert meaning(load_annotations(tmp_path / "labels.tif", like=frames())) == meaning(given)


def test_a_saved_volume_stays_one_where_the_movie_has_as_many_frames(tmp_path):
    given = (Annotation(role="domain", labels=np.array([CELLS == 1, CELLS == 2, CELLS > 2])),)
    save_annotations(given, tmp_path / "volume.tif")
    assert load_annotations(tmp_path / "volume.tif", like=frames("TZYX", 3, 3)) == given


@pytest.mark.parametrize("name", ["one.roi", "one.zip", "one.tif"])
def test_saved_regions_serve_as_a_mask_and_nothing_is_replaced_unasked(tmp_path, name):
    region = Annotation(role="region", name="cell", shape="rectangle", vertices=[(3, 4), (9, 12)])
    save_annotations([region], tmp_path / name, like=frames())
    with pytest.raises(InputError, match="exists already"):
        save_annotations([region.replace(vertices=[(0, 0), (5, 5)])], tmp_path / name, like=frames())
    (domain,) = load_annotations(tmp_path / name, "domain")
    assert domain.role == "domain" and np.array_equal(pixels([domain]), CELLS == 1)


def test_names_stay_inside_the_rois_and_boxes_stay_boxes(tmp_path):
    names = ["../../etc/x", "/abs", "a\\b", "a\\b"]
    given = [
        Annotation(role="region", name=name, shape="rectangle", vertices=[(3, 4), (9, 12)]) for name in names
    ]
    save_annotations(given, tmp_path / "set.zip")
    with zipfile.ZipFile(tmp_path / "set.zip") as archive:
        assert archive.namelist() == ["0001-_etc_x.roi", "0002-_abs.roi", "0003-a_b.roi", "0004-a_b.roi"]
    rois = roiread(tmp_path / "set.zip")
    assert [roi.name for roi in rois] == names
    assert {(roi.roitype, roi.top, roi.left, roi.bottom, roi.right) for roi in rois} == {(1, 3, 4, 9, 12)}


TRIANGLE = Annotation(role="region", vertices=[(0, 0), (0, 20), (20, 0)])


@pytest.mark.parametrize(
    ("given", "name", "words"),
    [
        ([TRIANGLE, TRIANGLE], "a.roi", "one shape, not 2"),
        ([TRIANGLE, Annotation(role="region", labels=CELLS)], "a.tif", "overlap"),
        ([TRIANGLE, Annotation(role="domain", labels=CELLS)], "a.tif", "one role"),
        ([TRIANGLE], "a.tif", "how large a frame is"),
        ([TRIANGLE], "a.csv", r"Give \.zip"),
        ([Annotation.threshold()], "a.zip", "rule"),
        ([Annotation(role="domain", labels=CELLS < 0, frame=1)], "a.zip", "frame 1 is empty"),
        ([], "a.zip", "no annotations"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_leaves_no_file(tmp_path, given, name, words):
    with pytest.raises(InputError, match=words):
        save_annotations(given, tmp_path / name)
    assert not list(tmp_path.iterdir())


SUBPIXEL = {"options": ROI_OPTIONS.SUB_PIXEL_RESOLUTION, "xd": 3.7, "yd": 2.2, "widthd": 9.3, "heightd": 6.6}
RING = (0, 2, 2, 1, 22, 2, 1, 22, 20, 1, 2, 20, 4, 0, 8, 8, 1, 12, 8, 1, 12, 13, 1, 8, 13, 4)
#: Each with the number of pixels that ImageJ 1.53t fills, and the sums of their y and of their x.
MEASURED_BY_IMAGEJ = {
    "rectangle": (box(), (170, 1105, 1870)),
    "subpixel rectangle": (box(**SUBPIXEL), (70, 350, 525)),
    "rounded": (box(rounded_rect_arc_size=9), (158, 1027, 1738)),
    "oval": (box(roitype=ROI_TYPE.OVAL), (138, 897, 1518)),
    "large oval": (box(roitype=ROI_TYPE.OVAL, bottom=187, right=196), (28049, 2636606, 2776851)),
    "through centres": (polygon([(10, 0), (20, 10), (10, 20), (0, 10)]), (200, 1900, 2000)),
    "on centres": (
        polygon([(2.5, 3.5), (12.5, 3.5), (12.5, 9.5), (2.5, 9.5)], ROI_TYPE.FREEHAND),
        (60, 390, 450),
    ),
    "traced": (polygon([(1, 1), (5, 1), (5, 3), (3, 3), (3, 6), (1, 6)], ROI_TYPE.TRACED), (14, 36, 29)),
    "hole and island": (composite(*RING, 0, 25, 1, 1, 30, 1, 1, 30, 4, 4), (347, 3591, 4146)),
    "curved": (composite(0, 2, 2, 3, 30, 0, 30, 20, 9, 20, 2, 0, 15, 2, 2, 4), (317, 3206, 3741)),
}


@pytest.mark.parametrize(("roi", "moments"), MEASURED_BY_IMAGEJ.values(), ids=MEASURED_BY_IMAGEJ)
def test_a_roi_holds_the_pixels_that_imagej_measures(tmp_path, roi, moments):
    y, x = np.nonzero(pixels(loaded(tmp_path, [roi]), (200, 200)))
    assert (len(y), y.sum(), x.sum()) == moments


def test_a_spline_runs_where_imagej_draws_it(tmp_path):
    (spline,) = loaded(
        tmp_path, [polygon([(5, 5), (25, 4), (20, 19), (6, 15)], options=ROI_OPTIONS.SPLINE_FIT)]
    )
    # ImageJ's own spline is only nearly periodic.
    in_imagej = [(5, 5), (6.298, 26.107), (19.505, 12.804), (5, 5)]
    assert np.allclose(np.add(spline.vertices[::33], 0.5), in_imagej, atol=0.005)


def test_lines_count_from_centres_and_points_and_text_are_left_out(tmp_path, caplog):
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=1, y1=2, x2=7.5, y2=4, name="gate", stroke_width=3)
    others = [polygon([(1, 2)], ROI_TYPE.POINT), box(subtype=ROI_SUBTYPE.TEXT)]
    found = loaded(tmp_path, [line, polygon([(1, 2), (3, 9), (8, 8)], ROI_TYPE.POLYLINE), box(), *others])
    assert [(each.role, each.name) for each in found] == [
        ("line", "gate"),
        ("line", "polygon"),
        ("region", "2"),
    ]
    assert [each.vertices for each in found[:2]] == [((2, 1), (4, 7.5)), ((2, 1), (9, 3), (8, 8))]
    assert "left out 2 of 5" in caplog.text
    assert loaded(tmp_path, [line], "wall")[0].width == 3
    with pytest.raises(InputError, match=r"RoiSet\.zip: It holds no areas"):
        loaded(tmp_path, [line, *others], "domain")


def test_the_seam_to_a_hole_is_no_wall(tmp_path):
    assert [len(each.vertices) for each in loaded(tmp_path, [composite(*RING)], "wall")] == [4, 4]


@pytest.mark.parametrize(
    ("positions", "like", "places"),
    [
        ([{"position": 1}, {"position": 3}, {}], None, [(0, None), (2, None), (None, None)]),
        ([{"position": 3}, {"position": 3}], frames(), [(None, None)] * 2),
        ([{"position": 2}, {"position": 9}], frames("TZCYX", 4, 3, 2), [(0, 0), (1, 1)]),
        ([{"t_position": t, "z_position": 2} for t in (1, 4)], frames("TZYX", 4, 3), [(0, None), (3, None)]),
        ([{"t_position": 1, "z_position": z} for z in (1, 3)], frames("TZYX", 4, 3), [(None, 0), (None, 2)]),
        ([{"t_position": 1, "z_position": z} for z in (1, 3)], frames(), [(0, None), (2, None)]),
    ],
)
def test_positions_count_where_the_rois_differ_in_them(tmp_path, positions, like, places):
    found = loaded(tmp_path, [box(**position) for position in positions], like=like)
    assert [(each.frame, each.plane) for each in found] == places


def test_rois_of_another_movie_are_refused(tmp_path):
    with pytest.raises(InputError, match="frame 9 of a movie with 4"):
        loaded(tmp_path, [box(position=1), box(position=9)], like=frames())
    with pytest.raises(InputError, match="outside the movie's 32 × 24"):
        loaded(tmp_path, [box(left=40, right=50)], like=frames())


def test_damaged_rois_load_or_are_refused_by_name(tmp_path):
    rng, path, refused = np.random.default_rng(0), tmp_path / "bad.roi", 0
    for roi, _ in MEASURED_BY_IMAGEJ.values():
        for _ in range(20):
            content = np.frombuffer(roi.tobytes(), np.uint8).copy()
            content[rng.integers(len(content), size=3)] = rng.integers(256, size=3)
            path.write_bytes(content[: rng.choice([len(content), 70])].tobytes())
            try:
                load_annotations(path)
            except InputError as error:
                refused += "bad.roi" in str(error)
    assert refused > 50


def test_a_zip_that_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "set.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.roi", bytes(2**26 + 1))
    with pytest.raises(InputError, match="over 64 MB"):
        load_annotations(tmp_path / "set.zip")
    with pytest.raises(InputError, match="pixels long"):
        loaded(tmp_path, [polygon([(x, x % 2 * 30_000) for x in range(400)])])


@pytest.mark.parametrize("name", ["cells.tif", "cells.png", "cells.npy"])
def test_labels_are_regions_or_together_a_domain(tmp_path, name, caplog):
    path = tmp_path / name
    np.save(path, CELLS) if name.endswith("npy") else Image.fromarray(CELLS).save(path)
    assert load_annotations(path, like=frames()) == (Annotation(role="region", labels=CELLS),)
    assert load_annotations(path, "domain") == (Annotation(role="domain", labels=CELLS > 0),)
    assert "labels that touch" in caplog.text


def test_masks_of_fiji_and_ilastik_keep_their_object(tmp_path):
    mask = (CELLS > 0).astype(np.uint8)
    tifffile.imwrite(tmp_path / "inverted.tif", mask * 255, photometric="miniswhite")
    picture = Image.fromarray(mask * 255)
    picture.convert("RGBA").save(tmp_path / "colours.png")
    picture.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    picture.save(tmp_path / "inverted.png")
    for path in list(tmp_path.iterdir()):
        assert load_annotations(path) == (Annotation(role="region", labels=mask > 0),)
    for classes in (mask + 1, 2 - mask):
        tifffile.imwrite(tmp_path / "ilastik.tif", classes[..., None])
        assert np.array_equal(pixels(load_annotations(tmp_path / "ilastik.tif", "domain")), mask)


def test_the_movie_tells_whether_a_stack_is_time_or_z(tmp_path):
    path, stack = tmp_path / "stack.tif", np.array([CELLS, CELLS * 0, CELLS.clip(0, 1)])
    tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "ZYX"})
    by_frame = Annotation.per_frame(stack, role="region")
    assert load_annotations(path) == load_annotations(path, like=frames("TZYX", 3, 5)) == by_frame
    assert load_annotations(path, like=frames("TZYX", 5, 3)) == (Annotation(role="region", labels=stack),)
    with pytest.raises(InputError, match="frames or its planes"):
        load_annotations(path, like=frames("TZYX", 3, 3))
    with pytest.raises(InputError, match=r"stack\.tif: It holds 3 images, but the movie has 4 frames"):
        load_annotations(path, like=frames())
    tifffile.imwrite(path, np.array([stack, stack]), photometric="minisblack")
    found = load_annotations(path, like=frames("TZYX", 2, 3))
    assert found == Annotation.per_frame([stack, stack], role="region")


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (CELLS.T, "24 × 32 pixels, but the movie has 32 × 24"),
        (CELLS * 0, "empty"),
        (CELLS / 300, "threshold the image"),
        (np.indices(SHAPE)[1] // 16 + 1, "classes 1, 2 and no 0"),
        (np.dstack([CELLS, CELLS * 0, CELLS]).astype(np.uint8), "colour picture"),
    ],
)
def test_an_image_that_is_no_mask_of_the_movie_is_refused_by_name(tmp_path, image, words):
    tifffile.imwrite(tmp_path / "mask.tif", image)
    with pytest.raises(InputError, match=rf"mask\.tif: .*{words}"):
        load_annotations(tmp_path / "mask.tif", "domain", like=frames())


def test_intensities_pickles_and_huge_images_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "raw.tif", np.random.default_rng(0).poisson(100, (50, 50)).astype(np.uint16))
    np.save(tmp_path / "cells_seg.npy", {"masks": CELLS})
    tifffile.imwrite(tmp_path / "huge.tif", shape=(17_000, 17_000), dtype=np.uint8)
    cases = {
        "raw.tif": "intensities",
        "cells_seg.npy": "PNG or TIFF",
        "huge.tif": "2²⁸",
        "none.roi": "not exist",
    }
    for name, words in cases.items():
        with pytest.raises(InputError, match=f"{name}.*{words}"):
            load_annotations(tmp_path / name)


def test_a_result_gives_its_annotations_with_their_own_roles(tmp_path):
    given = (Annotation(role="domain", labels=CELLS > 0), TRIANGLE)
    w1flow.io.save(w1flow.analyse(np.array([CELLS, CELLS]), annotations=given), tmp_path / "run.zarr")
    assert load_annotations(tmp_path / "run.zarr", "wall") == given
    with pytest.raises(InputError, match=r"run\.zarr: The domain labels have shape"):
        load_annotations(tmp_path / "run.zarr", like=Movie(np.zeros((2, 9, 9))).select(Settings()))
