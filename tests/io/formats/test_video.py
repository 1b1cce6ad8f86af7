"""AVI, MP4, MOV and GIF: every frame, and only that frame, in any order."""

import pickle
import struct
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from tests.io.formats.reading import chosen, noise, stacked
from w1flow import InputError, open_movie
from w1flow.io.readers import video

pytest.importorskip("av")

COUNT = 40
# Frame t has a bright bar in columns 2t and 2t + 1, which survives any compression.
BARS = np.full((COUNT, 32, 2 * COUNT), 40, np.uint8)
BARS[np.arange(2 * COUNT) // 2, :, np.arange(2 * COUNT)] = 220
H264 = "-c:v libx264 -pix_fmt yuv420p -x264-params keyint=9:scenecut=0:b-adapt=0:bframes=3"


def ffmpeg(*arguments, pixels=None):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *map(str, arguments)]
    subprocess.run(command, input=None if pixels is None else pixels.tobytes(), check=True)


def encode(path, options, pixels=BARS, layout="gray"):
    size = f"{pixels.shape[2]}x{pixels.shape[1]}"
    ffmpeg("-f", "rawvideo", "-pix_fmt", layout, "-s", size, "-i", "-", *options.split(), path, pixels=pixels)
    return path


def bar_numbers(frames, order):
    return [int(frames[t].mean(axis=0).argmax()) // 2 for t in order]


@pytest.fixture
def forgetful(monkeypatch):
    """Without the store of recent frames, each jump has to seek."""
    monkeypatch.setattr(video, "_KEPT_BYTES", 0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("closed.mp4", H264),
        ("open.mov", f"{H264}:open-gop=1"),
        ("fragments.mp4", f"{H264} -movflags frag_keyframe+empty_moov"),
        ("open.avi", f"{H264}:open-gop=1"),
        ("mpeg4.avi", "-c:v mpeg4 -q:v 2 -g 9 -bf 2"),
        ("packed.avi", "-c:v libxvid -q:v 2 -g 9 -bf 2 -vf tpad=stop=2"),  # The encoder swallows two frames.
        ("strips.mp4", "-c:v libx264 -pix_fmt yuv420p -x264-params keyint=9:intra-refresh=1:bframes=0"),
        ("palette.mov", "-c:v qtrle"),
        ("jpeg.avi", "-c:v mjpeg -q:v 2"),
        ("changes.gif", ""),
    ],
)
def test_any_order_gives_the_frames_that_were_written(tmp_path, forgetful, name, options):
    if "libxvid" in options and sys.platform != "linux":
        pytest.skip("only the Linux build of FFmpeg is known to have Xvid")
    frames = chosen(encode(tmp_path / name, options))
    order = [*np.random.default_rng(0).permutation(COUNT).tolist(), *range(COUNT)]
    assert len(frames) == COUNT and bar_numbers(frames, order) == order
    assert frames.calibration.interval is None and frames.calibration.times is None


def test_a_trimmed_video_starts_where_a_player_starts_it(tmp_path, forgetful):
    ffmpeg("-ss", 12 / 25, "-i", encode(tmp_path / "a.mp4", H264), "-c", "copy", tmp_path / "b.mp4")
    frames = chosen(tmp_path / "b.mp4")
    assert bar_numbers(frames, range(len(frames))[::-1]) == list(range(12, COUNT))[::-1]


def test_dropped_frames_are_not_filled_in_but_noted(tmp_path):
    path = encode(tmp_path / "a.mp4", f"-vf select='not(between(n,5,7))' -fps_mode passthrough {H264}")
    frames = chosen(path)
    assert bar_numbers(frames, range(len(frames))) == [*range(5), *range(8, COUNT)]
    assert "frame 4 is shown longer" in " ".join(open_movie(path).notes)


def test_lossless_video_is_exact_and_only_lossy_video_is_called_so(tmp_path):
    deep = noise(4, 16, 18) * 200
    exact = encode(tmp_path / "a.avi", "-c:v ffv1", deep, "gray16le")
    np.testing.assert_array_equal(stacked(chosen(exact)), deep, strict=True)
    colours = noise(4, 16, 18, 3, dtype="uint8")
    np.testing.assert_array_equal(
        stacked(chosen(encode(tmp_path / "a.mov", "-c:v png", colours, "rgb24"), channel="blue")),
        colours[..., 2],
    )
    (note,) = open_movie(exact).notes
    assert "25 frames a second are a playback rate" in note
    assert "alters intensities" in open_movie(encode(tmp_path / "a.mp4", H264)).notes[1]


def test_grey_levels_come_back_from_the_narrow_range_of_video(tmp_path):
    ramp = np.broadcast_to(np.arange(256, dtype=np.uint8), (2, 16, 256))
    error = stacked(chosen(encode(tmp_path / "a.mp4", "-c:v libx264 -qp 0 -pix_fmt yuv420p", ramp))) - ramp
    assert np.abs(error).max() <= 1 and abs(error.mean()) < 0.1


def test_a_phone_s_video_is_turned_as_a_player_turns_it(tmp_path):
    pixels = noise(2, 16, 18, dtype="uint8")
    upright = encode(tmp_path / "a.mov", "-c:v png", pixels)
    ffmpeg("-display_rotation", 90, "-i", upright, "-c", "copy", tmp_path / "b.mov")
    ffmpeg("-i", tmp_path / "b.mov", "-f", "rawvideo", tmp_path / "played")
    played = np.fromfile(tmp_path / "played", np.uint8).reshape(2, 18, 16)
    np.testing.assert_array_equal(stacked(chosen(tmp_path / "b.mov")), played)


def palette_avi(path, indices, palette):
    """An uncompressed 8-bit AVI as ImageJ writes it: bottom row first, and rows padded to four bytes."""

    def chunk(name, body):
        return name + struct.pack("<I", len(body)) + body

    count, height, width = indices.shape
    rows = np.pad(indices[:, ::-1], ((0, 0), (0, 0), (0, -width % 4)))
    main = struct.pack("<14I", 142857, 0, 0, 16, count, 0, 1, 0, width, height, 0, 0, 0, 0)
    stream = b"vidsDIB " + struct.pack("<8Ii3I", 0, 0, 0, 1, 7, 0, count, 0, -1, 0, 0, 0)
    bitmap = struct.pack("<IiiHH6I", 40, width, height, 1, 8, 0, 0, 0, 0, 256, 0)
    bitmap += np.pad(palette[:, ::-1], ((0, 0), (0, 1))).astype(np.uint8).tobytes()
    streams = chunk(b"LIST", b"strl" + chunk(b"strh", stream) + chunk(b"strf", bitmap))
    size = rows[0].size
    index = b"".join(b"00db" + struct.pack("<3I", 16, 4 + t * (size + 8), size) for t in range(count))
    body = chunk(b"LIST", b"hdrl" + chunk(b"avih", main) + streams)
    body += chunk(b"LIST", b"INFO" + chunk(b"INAM", "5 µm\0\0".encode("latin-1")))
    body += chunk(b"LIST", b"movi" + b"".join(chunk(b"00db", frame.tobytes()) for frame in rows))
    path.write_bytes(chunk(b"RIFF", b"AVI " + body + chunk(b"idx1", index)))
    return path


def test_a_palette_is_a_lookup_table_or_else_holds_the_grey_levels(tmp_path, forgetful):
    pixels, levels = noise(5, 7, 9, dtype="uint8"), np.arange(256)
    green = palette_avi(tmp_path / "a.avi", pixels, np.outer(levels, (0, 1, 0)))
    np.testing.assert_array_equal(open_movie(green).data[::-1], pixels[::-1])
    greys = np.random.default_rng(0).permutation(256)
    jumbled = palette_avi(tmp_path / "b.avi", pixels, np.outer(greys, (1, 1, 1)))
    np.testing.assert_array_equal(open_movie(jumbled).data[::-1, ..., 1], greys[pixels[::-1]])


def test_a_grey_gif_is_exact(tmp_path):
    pixels = noise(5, 7, 9, dtype="uint8")
    first, *others = map(Image.fromarray, pixels)
    first.save(tmp_path / "a.gif", save_all=True, append_images=others, duration=100)
    np.testing.assert_array_equal(stacked(chosen(tmp_path / "a.gif")), pixels)


def test_a_recording_that_breaks_off_gives_its_whole_frames(tmp_path):
    pixels = noise(6, 20, 24, dtype="uint8")
    path = palette_avi(tmp_path / "a.avi", pixels, np.outer(np.arange(256), (1, 1, 1)))
    assert "not finished" not in " ".join(open_movie(path).notes)
    content = path.read_bytes()
    for spare in (0, 100):
        (cut := tmp_path / f"{spare}.avi").write_bytes(content[: content.index(b"idx1") - 2 * 488 + spare])
        np.testing.assert_array_equal(stacked(chosen(cut)), pixels[:4])
        assert "its 4 complete frames" in open_movie(cut).notes[-1]


@pytest.mark.parametrize(("name", "options"), [("a.mp4", f"{H264} -movflags faststart"), ("a.gif", "")])
def test_no_frame_before_a_break_is_partial_or_out_of_turn(tmp_path, name, options):
    content = encode(tmp_path / name, options).read_bytes()
    for lost in range(10, 300, 30):
        (cut := tmp_path / f"{lost}{name}").write_bytes(content[:-lost])
        frames = chosen(cut)
        assert bar_numbers(frames, range(len(frames))) == list(range(len(frames)))
        assert "not finished" in open_movie(cut).notes[-1]


def test_what_cannot_be_read_says_why(tmp_path, monkeypatch):
    content = encode(tmp_path / "a.mp4", H264).read_bytes()
    (tmp_path / "b.mp4").write_bytes(content[: content.index(b"moov") - 4])
    with pytest.raises(InputError, match=r"b\.mp4 is truncated"):
        open_movie(tmp_path / "b.mp4")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r'reader av\. .*pip install "napari-w1flow\[formats\]"'):
        open_movie(tmp_path / "a.mp4")


def test_a_real_video_agrees_with_the_ffmpeg_program(real_formats, tmp_path):
    path = real_formats / "video/example_video.mp4"
    ffmpeg(
        "-i",
        path,
        "-f",
        "rawvideo",
        "-pix_fmt",
        "rgb24",
        "-sws_flags",
        "accurate_rnd+full_chroma_int+bilinear",
        tmp_path / "played",
    )
    played = np.memmap(tmp_path / "played", np.uint8, "r").reshape(-1, 480, 480, 3)
    frames = pickle.loads(pickle.dumps(open_movie(path))).data
    assert len(frames) == len(played) == 63
    for t in range(63)[::-9]:
        # Versions of FFmpeg place the coarse colours a little differently. Rounding down would give 0.5.
        errors = np.abs(played[:, ::8, ::8] - frames[t, ::8, ::8].astype(int)).mean(axis=(1, 2, 3))
        assert errors[t] < 0.25 and errors.argmin() == t
