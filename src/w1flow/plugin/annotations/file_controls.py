"""Loading and saving drawings as ImageJ's ROIs and as label images."""

from collections import Counter
from collections.abc import Sequence

from psygnal import Signal
from qtpy.QtWidgets import QWidget

from w1flow import io
from w1flow.analysis import Annotation
from w1flow.analysis.annotation import Role, thresholds_in
from w1flow.measure.measurer import with_names
from w1flow.plugin.annotations.reading import MEASURED_ROLES
from w1flow.plugin.files.dialogs import ask_open_path, ask_save_path
from w1flow.plugin.jobs import Job
from w1flow.plugin.session import Session
from w1flow.plugin.widgets.basics import button, choice_box, row, stack

_CHOICES = {"Regions": "region", "Domain": "domain", "Walls": "wall", "All": None}
_OPEN_FILTERS = "ROIs, masks and labels (*.zip *.roi *.tif *.tiff *.png *.npy *.toml);;All files (*)"
_SAVE_FILTERS = (
    "ImageJ ROI set (*.zip);;One ImageJ ROI (*.roi);;Label image (*.tif);;W1 Flow settings (*.toml)"
)
_ROLE_TIP = "What a loaded file becomes, and which drawings are saved. Regions include lines."
_LOAD_TIP = "Add ImageJ's ROIs, or a mask or label image such as Cellpose's, to the drawings."
_SAVE_TIP = "Write these drawings as ImageJ's ROIs or as a label image."


class AnnotationFileControls(QWidget):
    """A role, and the buttons that load and save the annotations that have it."""

    #: With what was done, in words.
    said = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.role = choice_box(_CHOICES, _ROLE_TIP)
        self.load = button("Load…", _LOAD_TIP, self._load)
        self.save = button("Save…", _SAVE_TIP, self._save)
        stack(self, row(self.role, self.load, self.save, shares=(1, 1, 1)))
        self.role.activated.connect(lambda _index: self.refresh())

    def refresh(self) -> None:
        """Enable what can be done now."""
        self.load.setEnabled(self._session.analysis is not None)
        self.save.setEnabled(bool(self._chosen()))

    def _clear_messages(self) -> None:
        self._session.report(None)
        self.said.emit("")

    def _chosen(self) -> list[Annotation]:
        analysis, role = self._session.analysis, self.role.currentData()
        roles = MEASURED_ROLES if role == "region" else (role,)
        annotations = () if analysis is None else analysis.settings.annotations
        return [each for each in annotations if role is None or each.role in roles]

    def _load(self) -> None:
        path, session = ask_open_path(self, "Load drawings", _OPEN_FILTERS), self._session
        analysis, source = session.analysis, session.source
        role: Role = self.role.currentData() or "region"
        if path is None or analysis is None:
            return
        notes: list[str] = []
        is_background_open = analysis.settings.background == "auto" and not any(
            each.role == "domain" for each in analysis.settings.annotations
        )

        def read(_job: Job) -> tuple[tuple[Annotation, ...], float | None]:
            found = io.load_annotations(path, role, like=analysis.frames, on_note=notes.append)
            # A segmentation leaves the background outside, where the automatic level would not look.
            is_tight = any(each.role == "domain" and each.labels for each in found) and not thresholds_in(
                found
            )
            return found, analysis.estimate() if is_tight and is_background_open else None

        def add(outcome: tuple[tuple[Annotation, ...], float | None]) -> None:
            found, level = outcome
            if level is not None:
                notes.append(f"the background is now fixed at {level:.5g}, since it lies outside")
            changes = {} if level is None else {"background": level}
            if session.source is source:
                session.update(annotations=_joined(session.settings.annotations, found), **changes)
                self.said.emit("; ".join([f"Loaded {_listed(found)} from {path.name}", *notes]) + ".")

        self._clear_messages()
        session.jobs.start(read, title=f"Reading {path.name}", on_done=add)

    def _save(self) -> None:
        session, role = self._session, self.role.currentText().lower()
        analysis, chosen = session.analysis, self._chosen()
        assert analysis is not None
        if path := ask_save_path(self, "Save drawings", f"{analysis.movie.name}_{role}.zip", _SAVE_FILTERS):
            self._clear_messages()
            session.jobs.start(
                lambda _job: io.save_annotations(chosen, path, overwrite=True, like=analysis.frames),
                title=f"Writing {path.name}",
                on_done=lambda _: self.said.emit(f"Wrote {_listed(chosen)} to {path.name}."),
            )


def _joined(present: Sequence[Annotation], found: Sequence[Annotation]) -> list[Annotation]:
    """Add what is new. Label images that share a name would share their numbers, and so get another."""
    known = {each.replace(name="") if each.labels else each for each in present}
    new = [each for each in found if (each.replace(name="") if each.labels else each) not in known]
    joined = with_names([*present, *new])
    taken = {each.name for each in joined[: len(present)] if each.role == "region"}
    for index, each in enumerate(joined[len(present) :], len(present)):
        while each.labels and each.role == "region" and each.name in taken:
            each = joined[index] = each.replace(name=f"{each.name}′")
    return joined


def _listed(annotations: Sequence[Annotation]) -> str:
    """Such as: 1 line, 3 regions, a domain."""
    counts = Counter(
        role for role, _ in {(each.role, each.name or each) for each in annotations if each.vertices}
    )
    parts = [f"{count} {role}{'s' if count > 1 else ''}" for role, count in sorted(counts.items())]
    as_pixels = sorted({each.role for each in annotations if not each.vertices})
    return ", ".join(
        [*parts, *("labelled regions" if role == "region" else f"a {role}" for role in as_pixels)]
    )
