"""Time and memory for opening a folder of 20,000 images, and for choosing a movie in it."""

import tempfile
import time
import tracemalloc
from datetime import datetime, timedelta
from io import BytesIO
from pathlib import Path

import numpy as np
import tifffile

from w1flow import Settings, open_movie

FILES = 20_000


def moment(step):
    return datetime(2024, 1, 1) + timedelta(seconds=30 * step)


def plain_tiff(description=None, software=None):
    pixels, file = np.ones((16, 16), np.uint16), BytesIO()
    tifffile.imwrite(file, pixels, description=description, software=software, metadata=None)
    return file.getvalue()


def stamped_tiff(step):
    stamp = f'<prop id="acquisition-time-local" type="time" value="{moment(step):%Y%m%d %H:%M:%S}.000"/>'
    return plain_tiff(f"<MetaData><PlaneInfo>{stamp}</PlaneInfo></MetaData>", "MetaSeries")


def layouts():
    """For each, the name and the content of file n."""
    plain = plain_tiff()
    return {
        "one counter": lambda n: (f"t{n:05}", plain),
        "one counter, stamps in the files": lambda n: (f"t{n:05}", stamped_tiff(n)),
        "dates and times": lambda n: (f"a_{moment(n):%Y-%m-%d_%H-%M-%S}", plain),
        "plate": lambda n: (f"r0{n % 4}c0{n // 4 % 5}f01p01-ch{n // 20 % 2}sk{n // 40}fk1fl1", plain),
    }


def first_frame(folder):
    return open_movie(folder).select(Settings(position=0, channel=0))[0]


def main():
    for title, file in layouts().items():
        with tempfile.TemporaryDirectory() as folder:
            for name, content in map(file, range(FILES)):
                Path(folder, f"{name}.tif").write_bytes(content)
            start = time.perf_counter()
            first_frame(folder)
            seconds = time.perf_counter() - start
            tracemalloc.start()
            first_frame(folder)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        print(f"{title:34} {seconds:5.1f} s to the first frame, at most {peak / 1e6:3.0f} MB")


if __name__ == "__main__":
    main()
