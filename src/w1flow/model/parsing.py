"""Text forms of the local discrepancies, and the check of a user's own formulas."""

import numpy as np

from w1flow.errors import InputError
from w1flow.model.discrepancies import KINDS, Discrepancy, LocalCost, TotalVariation

_FORMS = "none, tv:w, tv:growth,loss, hellinger:w, js:w, chi2:w or entropy:w,p"


def parse_discrepancy(form: str | LocalCost) -> LocalCost:
    """Turn a text form into its local cost.

    Parameters
    ----------
    form
        ``none``, ``tv:w``, ``tv:a,b``, ``hellinger:w``, ``js:w``, ``chi2:w`` or ``entropy:w,p``, whose weights are
        lengths. An object passes through, once the formulas of your own `Discrepancy` have been checked.

    Returns
    -------
    LocalCost
        The cost that the form names.

    Raises
    ------
    InputError
        For an unknown form, a bad weight, or formulas that do not belong to one convex cost.
    """
    if isinstance(form, LocalCost):
        if isinstance(form, Discrepancy) and type(form) not in KINDS.values():
            _check_formulas(form)
        return form
    if not isinstance(form, str):
        raise InputError(f"{form!r} is not a discrepancy; write one of {_FORMS}.", "model")
    name, _, arguments = form.partition(":")
    kind = KINDS.get(name.strip().lower())
    if kind is None:
        raise InputError(f"Unknown discrepancy {form!r}; write one of {_FORMS}.", "model")
    try:
        numbers = [float(part) for part in arguments.split(",")] if arguments.strip() else []
    except ValueError:
        raise InputError(f"The weights in {form!r} must be numbers, as in 'hellinger:40'.", "model") from None
    if kind is TotalVariation and len(numbers) == 1:
        numbers = [numbers[0], numbers[0]]
    if len(numbers) != len(kind.parameter_names):
        wanted = " and ".join(kind.parameter_names) or "no number"
        raise InputError(
            f"{form!r} does not fit: '{kind.kind}' takes {wanted}; write one of {_FORMS}.", "model"
        )
    return kind(*numbers)


def _check_formulas(discrepancy: Discrepancy) -> None:
    """Refuse formulas that do not belong to one convex cost, because the bounds would be false."""
    ratio, step = np.geomspace(1 / 16, 16, 9), 1e-5

    def at(ratios: np.ndarray) -> np.ndarray:
        return np.array(np.broadcast_arrays(*discrepancy.marginals(ratios, discrepancy.shape)))

    by_x, by_y, curvature = at(ratio)
    slope_x, slope_y, _ = (at(ratio * (1 + step)) - at(ratio * (1 - step))) / (2 * step * ratio)
    creation, removal = discrepancy.unit_creation_cost, discrepancy.unit_removal_cost
    with np.errstate(all="ignore"):
        far_x, far_y, _ = at(np.array([1e-12, 1e12]))
    requirements = {
        "both first derivatives must be 0 at ratio 1": np.allclose([by_x[4], by_y[4]], 0, atol=1e-9),
        "the second derivative must be positive": np.all(curvature > 0),
        "the third value must be the derivative of the second": np.allclose(slope_y, curvature, rtol=1e-4),
        "the first value must be c − ratio × ∂c/∂y": np.allclose(slope_x, -ratio * curvature, rtol=1e-4),
        "unit_creation_cost must be the limit of ∂c/∂y for large ratios": creation >= far_y[1] * (1 - 1e-9),
        "unit_removal_cost must be the limit of ∂c/∂x for small ratios": removal >= far_x[0] * (1 - 1e-9),
    }
    for requirement, holds in requirements.items():
        if not holds:
            raise InputError(f"Correct the formulas of {type(discrepancy).__name__}: {requirement}.", "model")
