"""The stored result: an OME-Zarr that is written pair by pair and read lazily."""

from w1flow.io.store.header import is_result
from w1flow.io.store.saving import save
from w1flow.io.store.stored_run import StoredRun, find_source, is_source, load

__all__ = ["StoredRun", "find_source", "is_result", "is_source", "load", "save"]
