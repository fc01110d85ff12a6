"""The compiled linear algebra against LAPACK and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment

from continuation.numerics import linear

seeded = settings(derandomize=True, max_examples=60, deadline=None)


def largest_relative_gap(found, expected):
    gaps = abs(found[:, None] / expected - 1)
    return gaps[linear_sum_assignment(gaps)].max()


@seeded
@given(st.integers(1, 30), st.integers(0, 999))
def test_solutions_and_inverses_are_those_of_lapack(order, seed):
    random = np.random.default_rng(seed)
    matrix, sides = random.normal(size=(order, order)), random.normal(size=(order, 2))
    slack = 1e-14 * np.linalg.cond(matrix)
    for found, expected in (
        (linear.solve(matrix, sides), np.linalg.solve(matrix, sides)),
        (linear.solve(matrix.T, 1j * sides), np.linalg.solve(matrix.T, 1j * sides)),
        (linear.inverse(matrix.T), np.linalg.inv(matrix).T),
    ):
        assert abs(found - expected).max() <= slack * abs(expected).max()


@seeded
@given(st.integers(1, 12), st.integers(0, 999), st.sampled_from([0, 12]), st.sampled_from([1e-150, 1, 1e150]))
def test_known_eigenvalues_in_any_units(pairs, seed, decades, size):
    random = np.random.default_rng(seed)
    real, imaginary, lone = random.uniform(0.5, 2, (3, pairs)) * random.choice([-1, 1], (3, pairs))
    blocks = block_diag(*([[a, b], [-b, a]] for a, b in zip(real, imaginary)), np.diag(lone))
    frame = np.linalg.qr(random.normal(size=blocks.shape))[0]
    units = 10 ** random.uniform(0, decades, len(blocks))
    found = linear.eigenvalues(size * (frame @ blocks @ frame.T) * units / units[:, None])
    expected = np.r_[real + 1j * imaginary, real - 1j * imaginary, lone]
    assert largest_relative_gap(found / size, expected) < 1e-12
    assert np.sort(found).tolist() == np.sort(found.conj()).tolist()


@pytest.mark.parametrize("order", [3, 4, 7, 12])
def test_a_cyclic_shift_on_which_the_usual_shifts_stall(order):
    found = linear.eigenvalues(np.roll(np.eye(order), 1, axis=0))
    assert largest_relative_gap(found, np.exp(2j * np.pi * np.arange(order) / order)) < 1e-13


def test_a_state_that_nothing_acts_on_has_its_exact_eigenvalue():
    found = linear.eigenvalues(np.array([[1e9, 3, 7], [0, 0, 0], [-2e8, 5, 0.1]]))
    assert found.tolist().count(0) == 1


def test_the_small_eigenvalue_of_a_graded_matrix_keeps_its_digits():
    found = np.sort(linear.eigenvalues(np.array([[1, 1e-10], [1e-10, 3e-20]])).real)
    assert found == approx([2e-20, 1], rel=1e-12, abs=0)


def test_a_singular_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        linear.solve(np.ones((2, 2)), np.ones((2, 1)))


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_is_refused(entry):
    with pytest.raises(np.linalg.LinAlgError):
        linear.eigenvalues(np.array([[1, entry], [2, 3]]))
