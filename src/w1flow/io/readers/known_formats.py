"""Which reader opens which file."""

from pathlib import Path

from w1flow.errors import InputError
from w1flow.io.readers.arrays import open_npy
from w1flow.io.readers.file_array import Reader
from w1flow.io.readers.tiff import TIFF_SUFFIXES, open_tiff
from w1flow.io.readers.vendors import open_czi, open_lif, open_nd2

READERS: dict[str, Reader] = {
    **dict.fromkeys(TIFF_SUFFIXES, open_tiff),
    ".npy": open_npy,
    ".nd2": open_nd2,
    ".czi": open_czi,
    ".lif": open_lif,
}
FORMATS = "TIFF, OME-Zarr, .npy, ND2, CZI, LIF or a folder of numbered images"


def reader_for(file: Path) -> Reader:
    """The reader of a file, by its suffix."""
    if file.suffix.lower() not in READERS:
        raise InputError(f"{file} is not in a format that W1 Flow reads. Give {FORMATS}.", "movie")
    return READERS[file.suffix.lower()]
