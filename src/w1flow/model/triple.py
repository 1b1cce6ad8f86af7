"""The model: three local discrepancies around two legs of transport."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from w1flow.errors import InputError
from w1flow.model.discrepancies import LocalCost
from w1flow.model.parsing import parse_discrepancy

ModelLike: TypeAlias = "Model | Sequence[str | LocalCost]"
"""A `Model`, or its three steps as text forms or objects."""


@dataclass(frozen=True, init=False)
class Model:
    """What mass change costs before, between and after the two legs of transport.

    The discrepancy of two frames is the least total cost, over all masses ``m0`` to ``m3 >= 0``, of

        before(rho0, m0) + W1(m0, m1) + between(m1, m2) + W1(m2, m3) + after(m3, rho1)

    Parameters
    ----------
    before, between, after
        The paper's D₀, D₀₁ and D₁, each a text form or a `LocalCost`. Weights are lengths.

    References
    ----------
    Schmitzer and Wirth, *A Framework for Wasserstein-1-Type Metrics*, section 2.2.

    Examples
    --------
    >>> Model("none", "hellinger:40", "none").scaled(0.5).text
    ('none', 'hellinger:20', 'none')
    """

    before: LocalCost
    between: LocalCost
    after: LocalCost

    def __init__(self, before: str | LocalCost, between: str | LocalCost, after: str | LocalCost) -> None:
        for place, form in (("before", before), ("between", between), ("after", after)):
            object.__setattr__(self, place, parse_discrepancy(form))

    @classmethod
    def parse(cls, model: ModelLike) -> "Model":
        """Accept a model, or three text forms or discrepancies."""
        if isinstance(model, Model):
            return model
        if isinstance(model, str) or not isinstance(model, Sequence) or len(model) != 3:
            raise InputError(
                "A model is three discrepancies (before, between, after), such as "
                f"('none', 'hellinger:40', 'none'); got {model!r}.",
                "model",
            )
        return cls(*model)

    def __iter__(self) -> Iterator[LocalCost]:
        return iter((self.before, self.between, self.after))

    def __str__(self) -> str:
        return ", ".join(self.text)

    @property
    def text(self) -> tuple[str, str, str]:
        """The three text forms."""
        return str(self.before), str(self.between), str(self.after)

    @property
    def is_symmetric(self) -> bool:
        """Whether swapping the frames keeps the value."""
        return self.before.mirrors(self.after) and self.between.mirrors(self.between)

    @property
    def conserves_mass(self) -> bool:
        """Whether this is plain W1, which needs equal totals."""
        return all(step.is_rigid for step in self)

    def scaled(self, factor: float) -> "Model":
        """The same model with all weights multiplied by `factor`."""
        return Model(*(step.scaled(factor) for step in self))


DEFAULT_MODEL = Model("none", "hellinger:40", "none")
"""The paper's choice for microscopy. Its weight is in pixels, or in the unit of ``spacing``."""
