"""The main job without a window, from an installed package: analyse a TIFF, store, export and read back."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile
import zarr

import w1flow

y, x = np.indices((40, 48))
movie = np.array([1000 * np.exp(-((y - 20) ** 2 + (x - 18 - 2 * t) ** 2) / 18) for t in range(3)], np.uint16)
metadata = {"axes": "TYX", "unit": "um", "finterval": 2}
tifffile.imwrite("spot.tif", movie, imagej=True, resolution=(2, 2), metadata=metadata, compression="lzw")

command = Path(sys.executable).with_name("w1flow")
subprocess.run([command, "run", "spot.tif", "--follow-motion", "--out", "results"], check=True)
run = w1flow.load("results/spot.zarr")
np.testing.assert_allclose(run[0].velocity[:, 20, 19], (0, 0.5), atol=0.03)
for what, name in (("figure", "a.png"), ("movie", "a.mp4"), ("vectors", "a.csv"), ("flux", "a.tif")):
    w1flow.io.export(run, what, name)
np.testing.assert_array_equal(tifffile.imread("a.tif")[0], run[0].flux)

# zarr's checksum codec leans on a further package.
checked = zarr.create_array("checked.zarr", data=movie, compressors=zarr.codecs.Crc32cCodec())
np.testing.assert_array_equal(checked[:], movie)
