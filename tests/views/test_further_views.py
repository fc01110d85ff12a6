"""Families in three dimensions, one orbit, and spectra along a branch."""

import drawn_models as drawn
import numpy as np
import pytest
from looking import line, shown_texts, vertices

import continuation as ct


def test_a_family_in_three_dimensions_lies_on_its_surface():
    ax = drawn.bautin().plot3d("x", "y")
    mu, x, y = line(ax, "stable cycle").get_data_3d()
    assert np.nanmax(abs(x**2 + y**2 - 1 - np.sqrt(1 + mu))) < 1e-4
    assert len(np.unique(mu[np.isfinite(mu)])) > 10
    before = shown_texts(ax)
    ax.view_init(10, 120)
    assert set(before) == {"H1", "LPC1"}
    assert abs(shown_texts(ax)["H1"].x0 - before["H1"].x0) > 10


def test_one_cycle_against_time_and_in_its_plane():
    (cycle,) = [solution for solution in drawn.bautin().at(mu=0.44) if solution.period]
    times, _ = cycle.plot("x").lines[0].get_data()
    assert (times[0], times[-1]) == pytest.approx((0, 2 * np.pi))
    assert np.hypot(*vertices(cycle.plot(phase=True), "stable cycle")) == pytest.approx(2.2**0.5, rel=1e-5)
    assert cycle.to_pandas()["energy"].to_numpy() == pytest.approx(2.2, rel=1e-5)
    assert cycle.to_csv().splitlines()[0] == "t,x,y,energy"


def test_spectra_as_columns_tables_and_figures():
    diagram = drawn.bautin()
    rest, family = diagram["E1"], diagram["C1"]
    assert np.sort(rest.eigenvalues.imag) == pytest.approx(np.tile([-1, 1], (len(rest), 1)))
    assert pytest.approx(np.tile(rest["mu"], (2, 1)), abs=1e-9) == rest.eigenvalues.real.T
    square = family["energy"]
    product = np.exp(8 * np.pi * square * (1 - square))
    cycles = np.array([solution.orbit is not None for solution in family.solutions])
    assert family.multipliers.prod(axis=1).real[cycles] == pytest.approx(product[cycles], 1e-4, 1e-9)

    table = diagram.to_pandas(what="eigenvalues")
    assert table["re(eigenvalue1)"].to_numpy() == pytest.approx(table["mu"].to_numpy(), abs=1e-9)
    assert family.to_csv(what="multipliers").startswith("branch,label,mu,re(multiplier1),im(multiplier1)")

    eigenvalues, multipliers = diagram.plot("eigenvalues", "multipliers").axes
    mu, real = vertices(eigenvalues, "stable equilibrium")
    assert real == pytest.approx(mu, abs=1e-3)
    assert vertices(multipliers, "unstable cycle")[1].max() == pytest.approx(np.exp(2 * np.pi), rel=0.01)


def test_the_jacobian_and_its_eigenvectors_include_absent_species():
    model = ct.Model({"x": "x*(1 - x - y)", "y": "y*(3*x - d)"}, {"d": 1}, nonnegative=True)
    (prey,) = [rest for rest in ct.equilibria(model) if rest.state["x"] > 0.9]
    assert prey.jacobian == pytest.approx(np.array([[-1, -1], [0, 2]]))
    assert prey.jacobian @ prey.eigenvectors == pytest.approx(prey.eigenvectors * prey.eigenvalues)


def test_runs_and_orbit_diagrams_as_tables():
    model = ct.Model({"x": "a - x"}, {"a": 0}, {"x": 1}, outputs={"twice": "2*x"})
    table = ct.simulate(model, 3).to_pandas()
    assert table["twice"].to_numpy() == pytest.approx(2 * np.exp(-table["t"].to_numpy()), rel=1e-6)
    orbits = ct.orbit_diagram(drawn.BAUTIN, {"mu": (0.44, 3)}, points=2)
    assert orbits.to_pandas()["x"].to_numpy() == pytest.approx([2.2**0.5, 3**0.5], rel=1e-5)
    assert len(orbits.to_csv().splitlines()) == 3
