"""Which reader opens which file."""

from importlib.util import find_spec
from pathlib import Path

from w1flow.errors import InputError
from w1flow.io.readers.arrays import open_npy, open_zipped_zarr
from w1flow.io.readers.bioio_plugins import bioio_reads, open_with_bioio
from w1flow.io.readers.deltavision import open_deltavision
from w1flow.io.readers.file_array import Reader
from w1flow.io.readers.hdf5 import open_hdf5
from w1flow.io.readers.imaris import open_imaris
from w1flow.io.readers.leica import open_lif
from w1flow.io.readers.nikon import open_nd2
from w1flow.io.readers.olympus import open_oif, open_oir
from w1flow.io.readers.tiff import TIFF_SET_SUFFIXES, TIFF_SUFFIXES, open_tiff
from w1flow.io.readers.video import VIDEO_SUFFIXES, open_video
from w1flow.io.readers.zeiss import open_czi

READERS: dict[str, Reader] = {
    **dict.fromkeys(TIFF_SUFFIXES, open_tiff),
    ".npy": open_npy,
    ".nd2": open_nd2,
    ".czi": open_czi,
    ".lif": open_lif,
    ".ims": open_imaris,
    **dict.fromkeys((".dv", ".r3d"), open_deltavision),
    **dict.fromkeys((".oif", ".oib"), open_oif),
    ".oir": open_oir,
    ".ozx": open_zipped_zarr,
}
# Such files often lie beside the real movie, as its description, its preview, its parts or its regions.
SECONDARY_READERS: dict[str, Reader] = {
    **dict.fromkeys(TIFF_SET_SUFFIXES, open_tiff),
    **dict.fromkeys(VIDEO_SUFFIXES, open_video),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), open_hdf5),
    ".zip": open_zipped_zarr,
}
FORMATS = (
    "TIFF, OME-Zarr, .npy, ND2, CZI, LIF, Imaris, DeltaVision, OIF, OIB, OIR, HDF5, AVI, MP4, MOV, GIF "
    "or a folder of numbered images"
)
_NOT_ON_EVERY_PLATFORM = {".czi": "pylibCZIrw", ".oir": "oirfile"}


def reader_for(file: Path) -> Reader:
    """The reader of a file, by its suffix. Where we have none, one of the user's bioio readers may do."""
    suffix = file.suffix.lower()
    reader = READERS.get(suffix) or SECONDARY_READERS.get(suffix)
    lacks_library = suffix in _NOT_ON_EVERY_PLATFORM and find_spec(_NOT_ON_EVERY_PLATFORM[suffix]) is None
    if (reader is None or lacks_library) and bioio_reads(file):
        return open_with_bioio
    if reader is None:
        raise InputError(
            f"{file} is not in a format that W1 Flow reads. Give {FORMATS}; or install a bioio reader for it, "
            "such as with: pip install bioio bioio-bioformats",
            "movie",
        )
    return reader
