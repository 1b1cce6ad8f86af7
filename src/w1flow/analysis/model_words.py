"""A triple in the words of the presets."""

from w1flow.analysis.advice.weights import main_weight, with_weight
from w1flow.analysis.wording import rounded
from w1flow.model import KINDS, PRESETS, Model, ModelLike


def _proportions(model: Model) -> tuple[str, ...]:
    """What stays the same about a model when its weight changes."""
    return model.text if main_weight(model) is None else with_weight(model, 1)


def preset_number(model: Model) -> int:
    """The place among the presets of the one that differs only by its weight; −1 if there is none."""
    shape = _proportions(model)
    return next((number for number, preset in enumerate(PRESETS) if _proportions(preset.model) == shape), -1)


def model_in_words(triple: ModelLike, unit: str = "px") -> str:
    """Such as ``Moves, grows and fades, weight 40 px``."""
    model = Model.parse(triple)
    number, weight = preset_number(model), main_weight(model)
    if number < 0:
        steps = (
            f"{KINDS[step.kind].label} {', '.join(map(rounded, step.parameters))}".strip() for step in model
        )
        return f"{' / '.join(steps)} ({unit})"
    name = PRESETS[number].label.partition(" (")[0]
    return name if weight is None else f"{name}, weight {rounded(weight)} {unit}"
