"""The test functions that every curve of equilibria has, in one parameter or in two.

After the curve's own tests come

    g_j(x, alpha)      the invasion rate of each absent species,
    x_i / size_i       each state that nothing keeps from turning negative,
    Re lambda_k        each eigenvalue that the curve does not hold critical.

Unlike determinants, the real parts pass over neutral saddles and see two eigenvalues that cross at once.
"""

from __future__ import annotations

import math
from operator import gt, truediv
from typing import NamedTuple

import numpy as np

from continuation.core.curve import AnyNode, D, Event, Rejected, Stability, nth_test
from continuation.equilibrium.face import ZERO_LEVEL, Face
from continuation.equilibrium.kernels.spectrum import STIFF
from continuation.equilibrium.spectrum import Spectrum, is_complex, sharpened, slots
from continuation.numerics.arrays import Array
from continuation.numerics.rank import NEARBY, point_beside
from continuation.solution import End, Reason

# A Jacobian is graded if the rates of its states differ by more than this factor.
_GRADED = 1e3


class Changes(NamedTuple):
    """The tests that changed sign, by their meaning. Each entry is (index of the test, what it watches).

    `invasions` watch species. `real` and `pairs` watch slots; a pair is given by its upper eigenvalue.
    """

    invasions: list[tuple[int, int]]
    real: list[tuple[int, int]]
    pairs: list[tuple[int, int]]


class EquilibriumTests:
    """The shared tests, from index `first` on. A curve of invasions holds the rate of one species at zero."""

    def __init__(self, face: Face, first: int, held: int | None = None) -> None:
        self.face = face
        self._watched = [slot for slot, species in enumerate(face.absent) if species != held]
        self._first_invasion = first
        self._first_level = first + len(self._watched)
        self._first_root = self._first_level + len(face.unguarded)

    def evaluate(
        self, u: Array, weights: Array, spectrum: Spectrum, roots: Array, error: float
    ) -> tuple[list[float], list[float], Stability]:
        """The tests, their noise and the stability. `error` is the relative error of the derivatives."""
        face = self.face
        tests: list[float] = []
        noise: list[float] = []
        fastest = self._fastest_rate(u, weights, spectrum)
        margin = error * fastest
        if self._is_stiff(u, weights, spectrum, roots, fastest, margin):
            root_noise = self._sharpen(u, weights, spectrum, roots, error, margin)
            margins = root_noise.copy()
            root_tests = roots.real.tolist()
        else:
            margins = [margin] * len(roots)
            root_tests, root_noise = spectrum.tests(roots, margin)
        exponents = roots.real.tolist()
        for slot in self._watched:
            rate, *slopes = spectrum.values[face.size + slot].tolist()
            root = spectrum.transverse.item(slot)
            tests.append(rate)
            noise.append(error * sum(map(truediv, map(abs, slopes), weights.tolist())))
            exponents.append(root.real)
            # An invasion rate that is itself the eigenvalue does not share the rounding of the others.
            margins.append(min(noise[-1], margin) if root == rate else margin)
        if face.unguarded:
            tests += face.unguarded_levels(u)
            noise += [ZERO_LEVEL] * len(face.unguarded)
        unstable = sum(map(gt, exponents, margins))
        signed = sum(map(gt, map(abs, exponents), margins))
        stability = Stability(exponents, unstable, len(exponents) - signed)
        if not spectrum.complete:
            stability = stability._replace(unstable=None)
        return tests + root_tests, noise + root_noise, stability

    def _is_stiff(
        self, u: Array, weights: Array, spectrum: Spectrum, roots: Array, fastest: float, margin: float
    ) -> bool:
        """Whether the rounding of a matrix's fast eigenvalues takes many digits of a watched one."""
        if spectrum.dimension == math.inf or self.face.size < 2 or not len(roots):
            return False
        sizes = sorted(map(abs, roots.tolist()))
        if not sizes[0]:  # a species that is zero gives a row of zeros, and so an eigenvalue that is exact
            del sizes[: np.count_nonzero(self.face.species & (u[: self.face.size] == 0))]
        slowest = min(sizes, default=math.inf)
        if not margin <= slowest < fastest / STIFF:
            return slowest < margin
        # An eigenvalue that merely passes zero gains little. One of a slow state's equation gains much.
        size = self.face.size
        rates = abs(self.face.jacobian(u, spectrum.values)[:, :size]).dot(1 / weights[:size]) * weights[:size]
        return bool(_GRADED * rates.min() < rates.max())

    def _sharpen(
        self, u: Array, weights: Array, spectrum: Spectrum, roots: Array, error: float, margin: float
    ) -> list[float]:
        """Improve the roots in place, where that beats the common margin. Returns the margin of each."""
        face = self.face
        beside = point_beside(u, 1 / weights)
        here = face.jacobian(u, spectrum.values)[:, : face.size]
        variation = (face.jacobian(beside, face.evaluate(beside))[:, : face.size] - here) / NEARBY
        try:
            sharp, margins = sharpened(here, variation, error)
        except np.linalg.LinAlgError:
            return [margin] * len(roots)
        order = slots(sharp, roots)
        better = (margins[order] < margin) & (abs(sharp[order] - roots) < margin)
        roots[better] = sharp[order][better]
        return list(np.where(better, margins[order], margin).tolist())

    def _fastest_rate(self, u: Array, weights: Array, spectrum: Spectrum) -> float:
        """The size beside which an eigenvalue is small."""
        rate = max(map(abs, spectrum.inner.tolist()), default=0.0)
        if self.face.size == 1:  # a lone eigenvalue has no other to be small beside
            row = self.face.jacobian(u, spectrum.values)[0]
            rate = max(rate, float(abs(row).dot(weights[0] / weights)))
        return rate

    def refuse_negative(self, node: AnyNode, changed: list[int]) -> None:
        """A state that leaves zero downward has had no sign to change."""
        for test, state in enumerate(self.face.unguarded, self._first_level):
            if node.tests[test] < -ZERO_LEVEL and test not in changed:
                name = self.face.problem.model.states[state]
                raise Rejected(f"{name} would turn negative", Reason.EXTINCTION)

    def classify(self, changed: list[int], before: Array, after: Array, may_reject: bool) -> Changes:
        """Sort the tests that changed sign, given the watched eigenvalues at the two nodes."""
        changes = Changes([], [], [])
        unpaired = 0
        for test in changed:
            if self._first_invasion <= test < self._first_level:
                species = self.face.absent[self._watched[test - self._first_invasion]]
                changes.invasions.append((test, species))
            elif (slot := test - self._first_root) >= 0:
                complex_at = [is_complex(roots[slot]) for roots in (before, after)]
                if may_reject and complex_at[0] != complex_at[1]:
                    raise Rejected("two eigenvalues collide as they cross")
                if not all(complex_at):
                    changes.real.append((test, slot))
                elif after[slot].imag > 0:
                    changes.pairs.append((test, slot))
                    unpaired += 1
                else:
                    unpaired -= 1
        if unpaired and may_reject:
            raise Rejected("the eigenvalues move too far to be told apart")
        return changes

    def extinctions(self, changed: list[int], singular: bool) -> list[Event[D]]:
        """The ends at which an unguarded state reaches zero."""
        names = self.face.problem.model.states
        return [
            Event(nth_test(test), singular=singular, end=End(Reason.EXTINCTION, names[state]))
            for test, state in enumerate(self.face.unguarded, self._first_level)
            if test in changed
        ]
