"""Reading HDF5 through h5py: what Imaris files and other HDF5 movies share."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from w1flow.errors import InputError
from w1flow.io.readers.source import Key, Read, damaged, read_by_planes
from w1flow.io.readers.vendors import library


@contextmanager
def opening_hdf5(path: Path, handles: ExitStack) -> Iterator[Any]:
    """The file's root group, for looking through its structure. It stays open until `handles` closes."""
    h5py = library("h5py", path)
    with path.open("rb"):  # so that a lack of rights is not taken for another format
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is no HDF5 file. Save it again in a current format.", "movie")
    try:
        yield handles.enter_context(h5py.File(path, "r"))
    except BlockingIOError as error:
        raise InputError(f"{path} is being written by another program. Close it there.", "movie") from error
    except RuntimeError as error:  # h5py's word for a broken structure
        raise damaged(path, error) from error


def absent_file(path: Path, group: Any, name: str) -> str:
    """For a member that does not open, the file that it links to. If it is no link, `path` is damaged."""
    link = group.get(name, getlink=True)
    if not hasattr(link, "path"):
        raise damaged(path, f"{name} cannot be opened")
    return Path(getattr(link, "filename", link.path)).name


def absence_notes(files: list[str]) -> list[str]:
    """What to say of linked files that are not there."""
    return [f"it links to files that are not there ({len(files)}, such as {files[0]})"] if files else []


def text_attribute(node: Any, name: str) -> str:
    """An attribute as text, or "". Imaris stores text as an array of single characters."""
    value = np.ravel(node.attrs.get(name, "") if node is not None else "").tolist()
    if all(isinstance(part, bytes) for part in value):
        return b"".join(value).decode(errors="replace").replace("\ufffdm", "µm")  # in Latin-1
    return "".join(map(str, value))


def require_filters(path: Path, dataset: Any) -> None:
    """Load the decompressors that a dataset needs and h5py lacks, such as LZ4."""
    filters, properties = library("h5py", path).h5z, dataset.id.get_create_plist()
    codes = [properties.get_filter(number)[0] for number in range(properties.get_nfilters())]
    if all(map(filters.filter_avail, codes)):
        return
    try:
        import_module("hdf5plugin")  # Too large for the extra, and few files need it.
    except ImportError as error:
        message = f"{path} is compressed with an HDF5 plugin. Install it with: pip install hdf5plugin"
        raise InputError(message, "movie") from error
    if not all(map(filters.filter_avail, codes)):
        message = f"{path} is compressed with an unknown HDF5 filter. Save it again with gzip compression."
        raise InputError(message, "movie")


def read_by_datasets(
    shape: tuple[int, ...], dtype: np.dtype[Any], leading: int, dataset_at: Callable[[tuple[int, ...]], Any]
) -> Read:
    """Index datasets that the first `leading` axes count. They may be padded; one that is None reads as zeros."""

    def read(key: Key) -> NDArray[Any]:
        picks = [range(size)[part] for size, part in zip(shape[leading:], key[leading:], strict=True)]
        spans = [pick for pick in picks if isinstance(pick, range)]
        # h5py reads only forwards.
        within = tuple(_forwards(pick) if isinstance(pick, range) else pick for pick in picks)
        backwards = tuple(axis for axis, span in enumerate(spans) if span.step < 0)
        part_shape = tuple(map(len, spans))

        def read_part(index: tuple[int, ...]) -> NDArray[Any]:
            dataset = dataset_at(index)
            return np.zeros(part_shape, dtype) if dataset is None else np.flip(dataset[within], backwards)

        return read_by_planes((*shape[:leading], *part_shape), dtype, leading, read_part)(key[:leading])

    return read


def _forwards(span: range) -> slice:
    return slice(min(span), max(span) + 1, abs(span.step)) if span else slice(0)
