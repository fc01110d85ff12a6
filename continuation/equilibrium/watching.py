"""Sign changes that mean the same on every curve of equilibria, in one parameter or two."""

from __future__ import annotations

from typing import NamedTuple

from continuation.core.curve import Crossing, Node, Rejected, nth_test
from continuation.equilibrium.face import Face
from continuation.solution import End, Reason

# The level, as a share of a state's size, within which that state has no sign.
LEVEL_NOISE = 1e-10


class Levels(NamedTuple):
    """The tests from `first` on, which are the levels of a face's unguarded states."""

    face: Face
    first: int

    def refuse_negative(self, node: Node, changed: list[int]) -> None:
        """A state that leaves zero downward has had no sign to change."""
        for test, state in enumerate(self.face.unguarded, self.first):
            if node.tests[test] < -LEVEL_NOISE and test not in changed:
                name = self.face.problem.model.states[state]
                raise Rejected(f"{name} would turn negative", Reason.EXTINCTION)

    def extinctions(self, changed: list[int], singular: bool) -> list[Crossing]:
        """The ends at which a state reaches zero."""
        names = self.face.problem.model.states
        return [
            Crossing(nth_test(test), lambda node: None, singular, End(Reason.EXTINCTION, names[state]))
            for test, state in enumerate(self.face.unguarded, self.first)
            if test in changed
        ]


def oscillates(before: complex, after: complex, careful: bool) -> bool:
    """Whether an eigenvalue is one of a complex pair on both sides of its crossing."""
    first, last = (abs(root.imag) > 1e-6 * abs(root) for root in (before, after))
    if careful and first != last:
        raise Rejected("two eigenvalues collide as they cross")
    return first and last
