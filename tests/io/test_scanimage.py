"""ScanImage's pages run through channels, repeats, slices and flyback frames before they reach time."""

import json

import numpy as np
import pytest

from tests.io.tiff_files import cut, levels, notes, select, times, write_pages
from w1flow import InputError, open_movie
from w1flow.io.readers.tiff import spans_files

FIELD = {"hRoiManager.imagingFovUm": "[-2 -3;2 -3;2 3;-2 3]", "hRoiManager.scanFramePeriod": 0.1}
FAST_2016 = {
    "hFastZ.enable": "true",
    "hFastZ.discardFlybackFrames": "true",
    "hFastZ.numDiscardFlybackFrames": 1,
    "hStackManager.numSlices": 2,
    "hStackManager.stackZStepSize": -2.5,
}
FAST_2020 = {
    "hStackManager.enable": "true",
    "hStackManager.stackMode": "'fast'",
    "hStackManager.numSlices": 7,
    "hStackManager.actualNumSlices": 2,
    "hStackManager.numFramesPerVolume": 2,
    "hStackManager.numFramesPerVolumeWithFlyback": 3,
    "hStackManager.stackZStepSize": 1,
    "hStackManager.zs": "[10 12.5]",
}


def write(path, frames, settings, channels=1, acquisition=1, extra=None):
    """Frame n has the level 10 n + channel, and is taken after n / 10 s."""
    saved = {
        "hChannels.channelSave": "[1;3]" if channels == 2 else 1,
        "hChannels.channelName": "{'G' 'B' 'R'}",
    }
    header = "".join(f"SI.{key} = {value}\n" for key, value in (FIELD | saved | settings).items())

    def tags(page):
        frame = frames[page // channels]
        text = f"frameNumbers = {frame + 1}\nacquisitionNumbers = {acquisition}\nframeTimestamps_sec = {frame / 10}"
        return {270: text + "\nepoch = [2024  3  1 12 30 15.5]\n", 305: header} | (extra or {})

    write_pages(path, [10 * frame + channel for frame in frames for channel in range(channels)], tags)
    return path


@pytest.mark.parametrize("settings", [FAST_2016, FAST_2020])
def test_volumes_without_their_flyback_frames(tmp_path, settings):
    path = write(tmp_path / "a.tif", range(10), settings, channels=2)  # stopped in the fourth volume
    assert levels(path, channel="R") == [[1, 11], [31, 41], [61, 71]]
    assert times(path, channel="R") == [0, 0.3, 0.6]
    assert select(path, channel=0).calibration.spacing == (2.5, 1, 0.5)
    assert levels(path, channel="G", z=0) == [0, 30, 60, 90]


@pytest.mark.parametrize(
    "settings",
    [
        {"hStackManager.framesPerSlice": "Inf"},
        {"hStackManager.framesPerSlice": 4, "hStackManager.numSlices": 1},  # a loop of several acquisitions
        FAST_2020 | {"hStackManager.enable": "false"},
    ],
)
def test_one_plane_keeps_every_page(tmp_path, settings):
    path = write(tmp_path / "a.tif", range(9), settings)
    assert levels(path) == list(range(0, 90, 10))
    assert open_movie(path).calibration.interval == 0.1


def test_an_averaged_z_stack_is_no_movie(tmp_path):
    settings = {
        "hStackManager.numSlices": 4,
        "hStackManager.framesPerSlice": 8,
        "hScan2D.logAverageFactor": 8,
    }
    with pytest.raises(InputError, match=r"ZYX.*only one time point"):
        select(write(tmp_path / "a.tif", range(4), settings))


def test_frames_per_slice_are_time_in_one_stack_and_repeats_in_several(tmp_path):
    settings = {
        "hStackManager.numSlices": 2,
        "hStackManager.framesPerSlice": 6,
        "hScan2D.logAverageFactor": 2,
    }
    path = write(tmp_path / "one.tif", range(6), settings)
    assert levels(path, z=1) == [30, 40, 50] and "pick a slice" in notes(path)
    assert open_movie(path).calibration.interval == 0.2
    path = write(tmp_path / "two.tif", range(12), settings)
    with pytest.raises(InputError, match="repeat 3"):
        select(path)
    assert levels(path, position=2, z=1) == [50, 110] and times(path, position=2, z=1) == [0, 0.6]


def test_uneven_slices_have_no_step(tmp_path):
    settings = {"hFastZ.enable": "true", "hStackManager.numSlices": 3, "hStackManager.zs": "[0 5 30]"}
    with pytest.raises(InputError, match="distance between planes is unknown"):
        select(write(tmp_path / "a.tif", range(6), settings | {"hStackManager.stackZStepSize": 5}))


@pytest.mark.parametrize(
    ("header", "expected", "interval"),
    [
        (
            "state.acq.savingChannel1=1\rstate.acq.savingChannel2=0\rstate.acq.savingChannel3=1\r"
            "state.acq.numberOfZSlices=1\rstate.acq.frameRate=8\rstate.acq.numAvgFramesSave=2\r",
            [1, 3, 5, 7, 9, 11],
            0.25,
        ),
        (
            "scanimage.SI4.channelsSave = [1;2]\nscanimage.SI4.fastZEnable = 1\nscanimage.SI4.stackNumSlices = 2\n"
            "scanimage.SI4.fastZNumDiscardFrames = 1\nscanimage.SI4.scanFramePeriod = 0.5\n",
            [[1, 3], [7, 9]],
            1.5,
        ),
        (
            json.dumps({"SI": {"hChannels": {"channelSave": [1, 2]}, "hRoiManager": {"scanFrameRate": 4}}}),
            [1, 3, 5, 7, 9, 11],
            0.25,
        ),
    ],
)
def test_other_forms_of_the_header(tmp_path, header, expected, interval):
    write_pages(path := tmp_path / "a.tif", range(12), lambda page: {270: header})
    assert (levels(path, channel=1), open_movie(path).calibration.interval) == (expected, interval)


def test_the_files_of_one_acquisition_are_joined(tmp_path):
    parts = [
        write(tmp_path / f"a_00001_0000{n + 1}.tif", range(7 * n, 7 * n + 7), FAST_2016) for n in range(3)
    ]
    assert levels(tmp_path, z=1) == levels(parts[0], z=1) == list(range(10, 200, 30))
    assert levels(parts[1], z=1) == [100, 130] and parts[0].name in notes(parts[1])
    cut(parts[1], parts[1].stat().st_size // 3)
    assert levels(parts[0], z=1) == [10, 40, 70] and "frames are missing after" in notes(parts[0])


@pytest.mark.parametrize(("frames", "acquisition"), [(range(3), 1), (range(3, 6), 2)])
def test_separate_acquisitions_are_not_joined(tmp_path, frames, acquisition):
    first = write(tmp_path / "a_00001.tif", range(3), {})
    write(tmp_path / "a_00002.tif", frames, {}, acquisition=acquisition)
    assert not spans_files(first) and levels(first) == [0, 10, 20]


def test_several_regions_have_their_own_pixel_size(tmp_path):
    region = {"scanfields": {"sizeXY": [0.4, 0.1], "pixelResolutionXY": [8, 2]}}
    regions = {315: json.dumps({"RoiGroups": {"imagingRoiGroup": {"rois": [region, region]}}})}
    settings = {"hRoiManager.mroiEnable": "true", "objectiveResolution": 15}
    path = write(tmp_path / "a.tif", range(3), settings, extra=regions)
    np.testing.assert_allclose(open_movie(path).calibration.spacing, (0.75, 0.75))
    assert "several scanned regions" in notes(path) and "default objective" in notes(path)
