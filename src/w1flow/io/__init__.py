"""Files: movies in, results and settings out."""

from w1flow._released import old_names
from w1flow.io.annotation_files import load_annotations, save_annotations
from w1flow.io.exports import export
from w1flow.io.readers import open_movie
from w1flow.io.settings_file import load_settings, save_settings
from w1flow.io.store import find_source, is_result, is_source, load, save

__all__ = [
    "analyse",
    "export",
    "find_source",
    "is_result",
    "is_source",
    "load",
    "load_annotations",
    "load_settings",
    "open_movie",
    "save",
    "save_annotations",
    "save_settings",
]
__getattr__ = old_names(__name__)
