"""The settings as a TOML file that people can edit."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from w1flow.analysis import Settings
from w1flow.analysis.annotation import as_rules
from w1flow.errors import InputError
from w1flow.io.store import is_result, load
from w1flow.io.tables import ascii_unit
from w1flow.io.writing import PathLike, whole_file

FORMAT_VERSION = 1
MAX_BYTES = 2**26
_MARKS = {  # UTF-32's marks begin like UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_HEADER = "# W1 Flow settings, for the dock and for: w1flow run MOVIE --settings FILE --out FOLDER\n"


def save_settings(settings: Settings, path: PathLike, *, overwrite: bool = False) -> None:
    """Write every setting, annotations included, with a comment on what it takes.

    Parameters
    ----------
    settings
        What to write, as TOML with the file format's version.
    path
        The file. It appears whole, or not at all.
    overwrite
        Replace a file that is there.
    """
    settings = settings.replace(annotations=as_rules(settings.annotations))
    values = settings.model_dump(mode="json", exclude_none=True)
    annotations = values.pop("annotations")
    lines = [_HEADER + f"format_version = {FORMAT_VERSION}"]
    for key in Settings.model_fields:
        if key != "annotations":
            entry = _entry(key, values[key]) if key in values else f"# {key} = (not set)"
            about = Settings.about(key)
            # In ASCII, the file survives an editor's legacy code page.
            hint = ascii_unit(f"# {about.meaning}\n# Give {about.takes}.").replace("σ", "sigma")
            lines.append(f"\n{hint}\n{entry}")
    for annotation in annotations:
        labels = annotation.pop("labels", None)
        lines += ["\n[[annotations]]", *(_entry(key, value) for key, value in annotation.items())]
        if labels:
            lines += [_entry(f"labels.{key}", value) for key, value in labels.items()]
    content = ("\n".join(lines) + "\n").encode()
    if len(content) > MAX_BYTES:
        raise InputError(
            "The label images exceed a settings file's 64 MB. Save a result, and use that.", "settings"
        )
    with whole_file(path, overwrite) as temporary:
        temporary.write_bytes(content)


def load_settings(path: PathLike) -> Settings:
    """Read a settings file, or the settings of a stored result. Missing keys keep their defaults.

    Parameters
    ----------
    path
        A TOML file of at most 64 MB, or a result's folder.

    Returns
    -------
    Settings
        Checked; an `InputError` names a bad line or key.
    """
    path = Path(path).expanduser()
    if is_result(path):
        return load(path).settings
    if not path.is_file():
        raise InputError(f"There is no settings file {path}. Check the path.", "settings")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 64 MB, too large for settings. Check the path.", "settings")
    written = _parse(path, _decode(path, path.read_bytes()))
    values = {key.lower().replace("-", "_"): value for key, value in written.items()}  # as flags are spelled
    if len(values) < len(written):
        raise InputError(f"{path} sets one key twice, in different spellings. Keep one.", "settings")
    if not values:
        raise InputError(f"{path} holds no settings. Save it again, or do without it.", "settings")
    version = values.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        message = (
            f"{path} has format_version {version!r}, and this W1 Flow reads {FORMAT_VERSION}. Update it."
        )
        raise InputError(message, "settings")
    try:
        return Settings(**values)
    except InputError as error:
        hint = ""
        if any(f"Unknown key {key!r}" in str(error) for key in Settings.model_fields):
            hint = " Move this setting above the first [[annotations]]."
        raise InputError(f"{path}: {error}{hint}", "settings") from None


def _literal(value: Any) -> str:
    """tomli-w gives each number of a polygon a line of its own."""
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _entry(key: str, value: Any) -> str:
    return f"{key} = {_literal(value)}"


def _decode(path: Path, content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
        # The code page is unknown. That matters neither in comments nor for µ, which Western ones agree on.
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            if not (line.lstrip().startswith("#") or line.replace("µ", "").isascii()):
                message = f"{path}, line {number}, is not UTF-8 text. Save the settings file as UTF-8."
                raise InputError(message, "settings") from None
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if "\xa0" in text:  # copied from a web page
            return _parse(path, text.replace("\xa0", " "))
        place = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        number = min(int(place[1]), len(lines)) if place else len(lines)
        raise InputError(
            f"{path}, line {number}, {lines[number - 1][:60]!r}: {str(error).split(' (at')[0]}. Write "
            'each key once, as key = value, with text in straight "quotes", a decimal point, '
            "and true or false.",
            "settings",
        ) from None
