"""Whether a long video opens in seconds, and is read with flat memory.

Run as ``python -m tests.benchmarks.long_video``. It writes up to 0.7 GB to a temporary folder.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import psutil

from w1flow import open_movie

FRAMES, SIZE = 10_000, 256
CODECS = {
    "h264.mp4": "-c:v libx264 -preset veryfast -pix_fmt yuv420p",
    "jpeg.avi": "-c:v mjpeg -q:v 3",
    "uncompressed.avi": "-c:v rawvideo -pix_fmt gray",
    "grey.gif": "-pix_fmt gray",
}


def write_video(path, options):
    pattern = f"-v error -f lavfi -i testsrc2=size={SIZE}x{SIZE} -frames:v {FRAMES}"
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), *pattern.split(), *options.split(), path], check=True)


def seconds_for(frames, numbers):
    start = time.perf_counter()
    for number in numbers:
        frames[number]
    return (time.perf_counter() - start) / len(numbers)


def measure(path):
    start = time.perf_counter()
    frames = open_movie(path).data
    opening, process = time.perf_counter() - start, psutil.Process()
    assert len(frames) == FRAMES
    steps, memory = [], []
    for tenth in np.split(np.arange(FRAMES), 10):
        steps.append(seconds_for(frames, tenth))
        memory.append(process.memory_info().rss / 1e6)
    jump = seconds_for(frames, np.random.default_rng(0).integers(FRAMES, size=20))
    print(
        f"| {path.name} | {opening:.2f} s | {1e3 * np.mean(steps):.2f} ms | {1e3 * jump:.0f} ms "
        f"| {memory[1]:.0f} MB | {memory[-1]:.0f} MB |"
    )


def main():
    print(
        "| file | opening | next frame | jump | memory after 2,000 frames | after all |\n|---|---|---|---|---|---|"
    )
    for name, options in CODECS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_video(path := Path(folder, name), options)
            # In a fresh process, so that the memory and the imports are this file's.
            subprocess.run([sys.executable, "-m", __spec__.name, path], check=True)


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
