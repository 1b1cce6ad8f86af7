"""The experiment's own files. They are renewed on each run, unless somebody has edited them."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from w1flow.errors import InputError
from w1flow.io.report import write_report
from w1flow.io.store.chunks import read_json
from w1flow.io.tables import ascii_unit, table_bytes
from w1flow.io.writing import Report, naming_write_failures, remove, replace_together, unfinished_path
from w1flow.measure.experiment.findings import MAIN
from w1flow.measure.experiment.requested import Asked
from w1flow.pipeline.experiment.finished import Experiment

RECORD, REPORT = "summary.json", "report.html"
RECORD_VERSION = 1


def read_record(folder: Path) -> dict[str, Any]:
    """What the last run in this folder was asked for, and the checksums of the files that it wrote."""
    record = read_json(folder / RECORD)
    if not isinstance(record, dict) or "w1flow_experiment" not in record:
        return {"files": {}}
    if record["w1flow_experiment"] != RECORD_VERSION:
        raise InputError(
            f"{folder} was written by a later W1 Flow. Update it, or choose another folder.", "out"
        )
    return record


def folder_of(sheet: Path) -> Path | None:
    """The folder beside a sheet that was last written from it, if there is one."""
    records = sorted(sheet.parent.glob(f"*/{RECORD}"), key=lambda file: -file.stat().st_mtime)
    return next(
        (file.parent for file in records if read_record(file.parent).get("sheet") == sheet.name), None
    )


def check_outputs(folder: Path, chosen: Sequence[Asked], sheet: Path, overwrite: bool) -> None:
    """Raise if a file that is not ours, or that was edited, would be replaced."""
    record = read_record(folder)
    tables = [
        "",
        ".regions",
        ".replicates",
        ".comparisons",
        *map(_curves_part, [MAIN, *(one.name for one in chosen)]),
    ]
    for name in (*(f"summary{part}.csv" for part in tables), REPORT, RECORD):
        file = folder / name
        if file.is_dir() or (file.exists() and file.samefile(sheet)):
            raise InputError(
                f"{file} is where the experiment writes. Rename it, or choose another folder.", "out"
            )
        is_ours = "w1flow_experiment" in record if name == RECORD else _is_unedited(file, record)
        if file.exists() and not is_ours and not overwrite:
            raise InputError(
                f"{file} was edited, or is not this experiment's. Rename it, or replace it with --overwrite.",
                "overwrite",
            )


def write_outputs(experiment: Experiment, chosen: Sequence[Asked], sheet: Path, report: Report) -> None:
    """Put all files in place together, and remove those of ours that are no longer asked for."""
    folder, earlier = experiment.folder, read_record(experiment.folder)
    with ExitStack() as temporaries, naming_write_failures(folder):
        folder.mkdir(parents=True, exist_ok=True)
        new: dict[Path, Path] = {}

        def temporary_for(name: str) -> Path:
            temporary = new[folder / name] = unfinished_path(folder / name)
            temporaries.callback(remove, temporary)
            return temporary

        for part, table in _tables(experiment):
            temporary_for(f"summary{part}.csv").write_bytes(table_bytes(_with_ascii_units(table)))
        write_report(
            experiment, temporary_for(REPORT), sheet.stem, [*experiment.notes, *experiment.remarks], report
        )
        record = {
            "w1flow_experiment": RECORD_VERSION,
            "sheet": sheet.name,
            "movies_done": sum(member.findings is not None for member in experiment.members),
            "measurements": {one.name: one.options for one in chosen},
            "control": experiment.control,
            "paired": experiment.paired,
            "files": {file.name: _checksum(temporary) for file, temporary in new.items()},
        }
        temporary_for(RECORD).write_text(json.dumps(record, indent=2), "utf-8")
        outdated = [file for file in folder.glob("summary.*csv") if _is_unedited(file, earlier)]
        replace_together({**dict.fromkeys(outdated), **new})


def _tables(experiment: Experiment) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "", experiment.summary
    if len(experiment.regions):
        yield ".regions", experiment.regions
    yield ".replicates", experiment.replicates
    yield ".comparisons", experiment.comparisons
    for name in experiment.measurements:
        yield _curves_part(name), experiment.curves(name)


def _curves_part(measurement: str) -> str:
    return ".curves" if measurement == MAIN else f".curves.{measurement}"


def _with_ascii_units(table: pd.DataFrame) -> pd.DataFrame:
    columns = table.columns.intersection(["length_unit", "unit"])
    return table.assign(**{name: table[name].map(ascii_unit, na_action="ignore") for name in columns})


def _is_unedited(file: Path, record: dict[str, Any]) -> bool:
    return file.is_file() and record["files"].get(file.name) == _checksum(file)


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
