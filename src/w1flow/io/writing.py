"""Writing a file so that it appears whole or not at all, and never replaces another unasked."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from w1flow.errors import InputError

PathLike = str | os.PathLike[str]
#: Called with the steps done and their total. It may raise to stop the work.
Report = Callable[[int, int], object]
UNFINISHED_PREFIX = ".unfinished-"

_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)  # by hand: 1.5 s in all
_CURES = {
    errno.ENOSPC: "Free some space or choose another folder.",
    errno.EDQUOT: "Free some space or choose another folder.",
    errno.EACCES: "Close it in other programs, such as a spreadsheet, or choose a folder that you may write to.",
}


class WriteError(OSError):
    """A file could not be written. The message names it, the cause and the cure."""


def report_nothing(done: int, total: int) -> None:
    """The `Report` for work that nobody watches."""


def unfinished_path(path: Path) -> Path:
    """A unique hidden name beside `path`, with the suffix by which libraries choose a format."""
    return path.with_name(f"{UNFINISHED_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")


def refuse_existing(path: Path) -> InputError:
    """The error for a path that is taken."""
    return InputError(
        f"{path} exists already. Choose another name, or allow it with --overwrite.", "overwrite"
    )


@contextmanager
def naming_write_failures(path: Path) -> Iterator[None]:
    """Let an `OSError` name the user's path, not a temporary one."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        cause = error.strerror or " ".join(str(error).split())[:200]
        cure = _CURES.get(errno.EACCES if isinstance(error, PermissionError) else error.errno or 0)
        raise WriteError(
            f"{path} could not be written: {cause}. {cure or 'Choose another folder.'}"
        ) from error


def rename(old: PathLike, new: PathLike) -> None:
    """Rename, in place of any file at `new`. On Windows that fails while a virus scanner reads either."""
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(old, new)  # noqa: PTH105
        time.sleep(pause)
    return os.replace(old, new)  # noqa: PTH105


def remove(path: Path) -> None:
    """Remove a file or folder of ours, as far as other programs let go of it."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def replace_together(replacements: Mapping[Path, Path | None]) -> None:
    """Put each new file or folder in its target's place, or none of them. None only removes the target."""
    set_aside = {target: unfinished_path(target) for target in replacements if os.path.lexists(target)}
    steps = [(target, target, aside) for target, aside in set_aside.items()]
    steps += [(target, new, target) for target, new in replacements.items() if new is not None]
    done: list[tuple[Path, Path]] = []
    try:
        for target, old, new in steps:
            with naming_write_failures(target):
                rename(old, new)
            done.append((old, new))
    except BaseException:
        for old, new in reversed(done):
            rename(new, old)
        raise
    for aside in set_aside.values():
        remove(aside)


@contextmanager
def whole_file(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` if the block succeeds."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name.", "path")
    if target.exists() and not overwrite:
        raise refuse_existing(target)
    temporary = unfinished_path(target)
    with naming_write_failures(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            rename(temporary, target)
        finally:
            remove(temporary)
