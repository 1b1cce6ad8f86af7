"""The variables of the fidelity problem, in groups that each share one step size."""

from collections.abc import Hashable

from w1flow.model import LinearCost, Model
from w1flow.restoration.layout import Layout
from w1flow.restoration.terms import IMAGE
from w1flow.solver.kernels.arguments import Real
from w1flow.solver.steps import LocalStep, Plane

# A field's group is its name, and a term's group is its number.
FLUX, CHANGE, ARRIVED, POTENTIALS, LAST_PAIR = (("fidelity", number) for number in range(5))


class Variables:
    """The unknowns of ``min W(frame, image) + regulariser(image)``, all in one `block` of planes.

    Attributes
    ----------
    primal
        The fluxes, the change ``m0 − frame``, the mass ``m3`` that has arrived before the last step, and each
        field. A step that allows no change has no variables.
    dual
        The potentials of the legs, a pair for the last step, and the multipliers of each term.
    ahead
        For each dual group: its look-ahead, or between two stages the quantity that it prices.
    """

    def __init__(self, layout: Layout, frame: Plane, model: Model, transport: bool, real: Real) -> None:
        self.layout, self.real, self.transport = layout, real, transport
        grid = layout.grid
        self.before, self.between, self.after = map(LocalStep, model)
        self.legs = 1 if isinstance(model.between, LinearCost) else 2
        primal: dict[Hashable, int] = {
            FLUX: self.legs * len(grid.steps) if transport else 0,
            CHANGE: 0 if self.before.is_fixed else 1,
            ARRIVED: 0 if self.after.is_fixed else 1,
            **dict.fromkeys(layout.prices, 1),
        }
        dual: dict[Hashable, int] = {
            POTENTIALS: self.legs,
            LAST_PAIR: 0 if self.after.is_fixed else 2,
            **{number: len(term.rows) for number, term in enumerate(layout.terms)},
        }
        self.block = grid.planes(sum(primal.values()) + sum(dual.values()), real)
        self.places = _places(primal | dual)
        self.primal = {group: self.block[self.places[group]] for group in primal if primal[group]}
        self.dual = {group: self.block[self.places[group]] for group in dual if dual[group]}
        ahead = grid.planes(sum(dual.values()), real)
        self.ahead = {group: ahead[place] for group, place in _places(dual).items()}
        self.ratios = grid.planes(3, real)  # where each local step's Newton iteration starts
        self.ratios[:] = 1
        self.frame = grid.plane(real)
        grid.image(self.frame)[layout.window] = frame
        self.image = self.primal[IMAGE][0]
        self.arrived = self.primal.get(ARRIVED, self.primal[IMAGE])[0]
        self.change = self.primal[CHANGE][0] if CHANGE in self.primal else None
        self.image[:] = self.arrived[:] = self.frame

    def fluxes(self, leg: int) -> Plane:
        """One plane for each step of the stencil; none without transport. The second leg runs backwards."""
        steps = len(self.layout.grid.steps)
        return self.block[self.places[FLUX]][leg * steps : (leg + 1) * steps]


def _places(counts: dict[Hashable, int]) -> dict[Hashable, slice]:
    places, first = {}, 0
    for group, count in counts.items():
        places[group] = slice(first, first + count)
        first += count
    return places
