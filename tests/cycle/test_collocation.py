"""The discretisation's order, and its linear algebra against plain dense methods."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import block_diag

import continuation as ct
from continuation.core.corrector import correct_at_fixed
from continuation.core.problem import Problem
from continuation.cycle.curve import CycleCurve
from continuation.cycle.mesh import Mesh
from continuation.cycle.multipliers import Monodromy
from continuation.cycle.solver import PeriodicSystem
from continuation.numerics.polynomials import DEGREE, DIFFERENTIATION, RIGHT_END


def test_the_period_converges_with_twice_the_degree():
    speed = "(1.6 - x)"
    model = ct.Model(
        {"x": f"x*(1 - x^2 - y^2) - y*{speed}", "y": f"y*(1 - x^2 - y^2) + x*{speed}"}, start={"x": 1, "y": 0}
    )
    curve, u = CycleCurve.holding(Problem(model, {}), ct.find_cycle(model, period=5))
    errors = []
    for count in (5, 10):
        mesh = Mesh.uniform(count)
        (guess,) = curve.space.remeshing(curve.space.on(mesh))(u[None])
        node = correct_at_fixed(curve.on(curve.space.on(mesh)), guess, None)
        errors.append(abs(node.u[-1] - 2 * math.pi / math.sqrt(1.56)))
    assert errors[1] < 1e-10
    assert math.log2(errors[0] / errors[1]) > 2 * DEGREE - 2


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(2, 150), st.integers(1, 4), st.sampled_from([1, -1, 0.6 + 0.8j]), st.integers(0, 999))
def test_the_periodic_solver_satisfies_its_equations(count, size, multiplier, seed):
    random = np.random.default_rng(seed)
    # One direction grows by e**2 on every interval, which would ruin any shooting.
    jacobian = 0.3 * random.normal(size=(count, DEGREE, size, size)) + np.diag(np.linspace(2, -2, size))
    forcing, jumps = random.normal(size=(count, DEGREE, size, 3)), random.normal(size=(count, size))
    rows, corner = random.normal(size=(count, 2, (DEGREE + 1) * size)), random.normal(size=(2, 2))
    both, numbers = PeriodicSystem(jacobian, forcing, jumps).solve(rows, corner, multiplier)
    for forced, v, z in zip((1, 0), np.moveaxis(both, -1, 0), numbers.T):
        rates = (jacobian @ v[:, 1:, :, None])[..., 0] + forcing @ np.r_[z, forced]
        assert DIFFERENTIATION[1:] @ v == approx(rates, abs=1e-8)
        assert RIGHT_END @ v + forced * jumps == approx(
            np.vstack([v[1:, 0], multiplier * v[:1, 0]]), abs=1e-8
        )
        assert np.einsum("jia,ja->i", rows, v.reshape(count, -1)) + corner @ z == approx(
            [0, 1 - forced], abs=1e-8
        )


def eigenvalues_of(factors, log_determinant):
    count, size, _ = factors.shape
    monodromy = Monodromy(factors, np.zeros((count, size)), np.full(size, log_determinant / size), [], None)
    return monodromy.of_group(np.arange(size))[0]


@pytest.mark.parametrize("logs", [[300, 0.01, -0.02, -200], [5, 4, 3, -90], [-50, -100, -150, -151]])
def test_eigenvalues_of_a_long_product(logs):
    random, count = np.random.default_rng(3), 120
    frames = np.linalg.qr(random.normal(size=(count, 4, 4)))[0]
    triangles = np.diag(np.exp(np.array(logs) / count)) + 0.02 * np.triu(random.normal(size=(count, 4, 4)), 1)
    factors = np.roll(frames, -1, axis=0) @ triangles @ frames.transpose(0, 2, 1)
    assert np.log(eigenvalues_of(factors, sum(logs))) == approx(logs, abs=1e-7)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(5, 24), st.floats(0.05, 0.6), st.sampled_from([1, 300]), st.integers(0, 999))
def test_sparse_intervals_equal_dense_solves(size, density, stiffness, seed):
    random = np.random.default_rng(seed)
    pattern = random.random((size, size)) < density
    flows = stiffness * pattern * random.random((size, size))  # fast reactions that conserve mass
    jacobian = flows - np.diag(flows.sum(axis=0)) + pattern * random.normal(size=(3, DEGREE, size, size))
    system = PeriodicSystem(jacobian, np.zeros((3, DEGREE, size, 0)))
    for matrices, response in zip(jacobian, system.responses):
        dense = np.kron(DIFFERENTIATION[1:], np.eye(size))
        dense[:, size:] -= block_diag(*matrices)
        exact = -np.linalg.solve(dense[:, size:], dense[:, :size])
        assert abs(response[1:, :, :size].reshape(-1, size) - exact).max() < 1e-10 * abs(exact).max()


def test_of_many_multipliers_those_that_can_matter_are_exact():
    logs = np.r_[3.0, 0.01, -0.02, -5, -20, -40 - 10 * np.arange(35)]
    random, count = np.random.default_rng(4), 120
    frames = np.linalg.qr(random.normal(size=(count, 40, 40)))[0]
    triangles = np.diag(np.exp(logs / count)) + 0.005 * np.triu(random.normal(size=(count, 40, 40)), 1)
    found = np.log(eigenvalues_of(np.roll(frames, -1, axis=0) @ triangles @ frames.mT, logs.sum()))
    assert found[:5] == approx(logs[:5], abs=1e-7)
    assert found[5:].real.max() < math.log(1e-12)
    assert found.real.sum() == approx(logs.sum())
