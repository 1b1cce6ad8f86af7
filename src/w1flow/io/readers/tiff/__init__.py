"""TIFF files. A file for each dialect says where its planes lie, as a `PlaneStack`."""

from contextlib import ExitStack, closing
from pathlib import Path

from w1flow.io.readers.source import Source, choose_series, damaged
from w1flow.io.readers.tiff import micromanager, ndtiff
from w1flow.io.readers.tiff.camera_programs import describe_camera_file
from w1flow.io.readers.tiff.file_set import FileSet
from w1flow.io.readers.tiff.fluoview import fluoview_stack
from w1flow.io.readers.tiff.imagej_tiff import imagej_stack
from w1flow.io.readers.tiff.lsm import lsm_stack
from w1flow.io.readers.tiff.metamorph_tiff import describe_metaseries, is_metaseries, stk_stack
from w1flow.io.readers.tiff.ome_tiff import companion_stack, joined_files, ome_stack
from w1flow.io.readers.tiff.ome_xml import companion_document, document_of
from w1flow.io.readers.tiff.page_file import PageFile
from w1flow.io.readers.tiff.plain_tiff import array_header, plain_stack
from w1flow.io.readers.tiff.plane_stack import MISSING, PlaneStack, filled_in
from w1flow.io.readers.tiff.scanimage import recording_files, scanimage_stack
from w1flow.io.readers.tiff.scanimage_header import ScanHeader
from w1flow.io.readers.tiff.stack_source import to_source

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk")
TIFF_SET_SUFFIXES = (
    ".ome",
)  # files that hold no pixels, and that `open_tiff` takes for the set they describe


def open_tiff(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open a whole movie: a TIFF file, with those that its metadata ties to it."""
    if path.suffix.lower() in TIFF_SET_SUFFIXES:
        stack = companion_stack(companion_document(path), handles.enter_context(closing(FileSet())), series)
    else:
        stack = _open_stack(path, series, handles, may_join=True)
    # Writers label the axis of a plain stack by their own default: slices in ImageJ, colours in tifffile.
    if stack.axes in ("ZYX", "ZYXS") and not stack.is_z_stack:
        stack.axes = ("T" if stack.steps.get("T") else "I") + stack.axes[1:]
        stack.notes.append("the file has only one axis besides y and x, and calls it z; it is taken for time")
    elif stack.axes == "SYX":
        stack.axes = "IYX"
    return to_source(stack)


def open_tiff_image(path: Path, series: int | None, handles: ExitStack) -> Source:
    """Open one TIFF file alone, with its axes as labelled."""
    stack = _open_stack(path, series, handles, may_join=False)
    if "T" not in stack.axes and (stack.planes == MISSING).any():
        raise damaged(path, f"it has {(stack.planes != MISSING).sum()} of its {stack.planes.size} planes")
    return to_source(stack)


def spans_files(path: Path) -> bool:
    """Whether the file's own metadata ties it to other files, all of which `open_tiff` then reads."""
    return path.suffix.lower() in TIFF_SET_SUFFIXES or bool(tied_files(path))


def tied_files(path: Path) -> set[Path]:
    """The other files that a TIFF file's own metadata ties it to."""
    with closing(PageFile(path)) as file, closing(FileSet(file)) as files:
        if ndtiff.is_ndtiff(file):
            tied = ndtiff.indexed_files(file)
        elif micromanager.is_stack(file):
            tied = set(micromanager.stack_files(file))
        elif file.first.is_ome:
            tied = joined_files(document_of(file, files), file)
        else:
            tied = recording_files(file, files) if ScanHeader(file) else set()
    return tied - {path}


def _open_stack(path: Path, series: int | None, handles: ExitStack, *, may_join: bool) -> PlaneStack:
    file = handles.enter_context(closing(PageFile(path)))
    files = handles.enter_context(closing(FileSet(file)))
    if ndtiff.is_ndtiff(file):
        stack = _only_series(file, series, ndtiff.ndtiff_stack(file, files, may_join=may_join))
    elif micromanager.is_stack(file):
        stack = _only_series(file, series, micromanager.micromanager_stack(file, files, may_join=may_join))
    elif file.lacks_metadata:
        # Without it, channels and slices would pass for time.
        raise damaged(path, "its metadata is cut off")
    elif file.first.is_ome:
        stack = _ome_stack(file, files, series, may_join)
    else:
        stack = _other_stack(file, files, series, may_join)
    if (stack.planes == MISSING).all():
        raise damaged(path, "none of its planes is complete")
    if _ends_at_its_start(stack) and file.is_cut:
        raise damaged(path, "it breaks off before a second frame is complete")
    if stack.planes.size == 1 and stack.stamp is None:
        micromanager.describe_single_image(stack, file)
    return stack


def _ends_at_its_start(stack: PlaneStack) -> bool:
    is_written = stack.planes != MISSING
    if is_written.all():
        return False
    if "T" in stack.axes:
        return bool(is_written.nonzero()[stack.axes.index("T")].max() == 0)
    return bool(is_written.sum() == 1)


def _ome_stack(file: PageFile, files: FileSet, series: int | None, may_join: bool) -> PlaneStack:
    document = document_of(file, files)
    if stack := ome_stack(document, file, files, series, may_join=may_join):
        return stack
    stack = _other_stack(file, files, series, may_join)
    if len(document.images) == 1:  # Another program has saved the pixels, and kept the XML.
        stack.steps = filled_in(document.images[0].steps, stack.steps)
        stack.channel_names = document.images[0].channel_names
    if document.master:
        stack.notes.append(f"its axes and calibration are in {document.master}, which is not beside it")
    elif len(file) > 1:
        stack.notes.append("its OME-XML does not describe its pages, so their order is not known")
    return stack


def _other_stack(file: PageFile, files: FileSet, series: int | None, may_join: bool) -> PlaneStack:
    page, array = file.first, array_header(file)
    if page.is_lsm:
        return _only_series(file, series, lsm_stack(file))
    # A program that saves an array with axes of its own may copy the tags of the file that it came from.
    if "axes" not in array and len(array.get("shape", ())) <= len(page.shape) + 1:
        if page.is_imagej:
            return _only_series(file, series, imagej_stack(file))
        if page.is_fluoview and "Dimensions" in file.tiff.fluoview_metadata:
            return _only_series(file, series, fluoview_stack(file))
        if page.is_stk:
            return _only_series(file, series, stk_stack(file))
        if header := ScanHeader(file):
            return _only_series(file, series, scanimage_stack(file, header, files, may_join=may_join))
    stack = plain_stack(file, series)
    if is_metaseries(file):
        describe_metaseries(stack, file)
    elif page.is_micromanager and len(file) > 1:
        micromanager.describe_pages(stack, file)
    else:
        describe_camera_file(stack, file)
    return stack


def _only_series(file: PageFile, series: int | None, stack: PlaneStack) -> PlaneStack:
    choose_series(file.path, series, [("", (*stack.planes.shape, *stack.plane_shape))])
    return stack
