"""CSV, MatCont and model files as references, on models whose branches are known in closed form."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from pytest import approx
from scipy.io import savemat

import continuation as ct

CLEAN = "label,rho1,x\nH,0.00,0\nLPC,-0.25,\n,0.75,1.2247\n"


@cache
def bautin():
    """r' = r*(rho1 + r^2 - r^4) with period 2*pi: H at 0, LPC at -1/4, cycles where rho1 = r^4 - r^2."""
    equations = {"x": "g*x - w*y", "y": "g*y + w*x"}
    definitions = {"g": "rho1 + (x^2 + y^2) - (x^2 + y^2)^2"}
    model = ct.Model(equations, {"rho1": -1, "w": 1}, {"x": 0.5, "y": 0.5}, definitions=definitions)
    return ct.diagram(model, {"rho1": (-1, 1)})


@cache
def parabola():
    """Equilibria at a = x^2, y = 0. The eigenvalues -2x and -1 make a neutral saddle at x = -1/2."""
    return ct.diagram(ct.Model({"x": "a - x^2", "y": "-y"}, {"a": 1}, {"x": 1, "y": 1}), {"a": (-1, 4)})


@pytest.fixture
def compared(tmp_path):
    def compare(content, diagram=None, name="points.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ct.compare(diagram or bautin(), tmp_path / name)

    return compare


def essence(comparison):
    rows = [(row.quantity, row.published, row.match, row.agrees) for row in comparison.rows]
    return rows, [(dict(distance.values), distance.branch) for distance in comparison.distances]


def test_a_csv_holds_special_points_and_points_along_curves(compared):
    comparison = compared(CLEAN)
    rows = [("rho1", "0.00", "H1", True), ("x", "0", "H1", True), ("rho1", "-0.25", "LPC1", True)]
    assert essence(comparison) == (rows, [({"rho1": 0.75, "x": 1.2247}, "C1")])
    assert comparison.distances[0].offsets["x"] == approx(1.5**0.5 - 1.2247, rel=0.1)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("Figure 2 – Müller's points\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("rho1", "ρ₁"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Table 1, points in rho1\n\n" + CLEAN + "Source: figure 2\n",
        "x, rho1\n" + CLEAN,
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace(",", " , "),
        "```csv\n" + CLEAN + "```\n",
        "# " + CLEAN + "# the end\n",
        'Type,Rho_1 (1/day),X,remark\nHopf,"0,00",0,"a,\nb"\nfold of cycles,"-0,25",NA\n,"0,75","1,2247"\n',
        "label rho1   x\nH1    0.00   0\nLPC2  -0.25  -\n-  0.75 1.2247\n",
        "| label | rho1 | x |\n|---|---|---|\n| H | 0.00 | 0 |\n| LPC | -0.25 | |\n| | 0.75 | 1.2247 |\n",
        CLEAN.replace("1.2247", "12.247×10⁻¹"),
    ],
)
def test_a_csv_as_people_save_it_reads_as_the_clean_one(compared, content):
    assert essence(compared(content)) == essence(compared(CLEAN))


@pytest.mark.parametrize("content", ["H,0.00\nLPC,-0.25", "Points\nH;0,00\nLPC;-0,25", "H 0,00\nLPC -0,25"])
def test_labels_and_values_need_no_header(compared, content):
    assert [(row.match, row.published) for row in compared(content).rows] == [
        ("H1", "0.00"),
        ("LPC1", "-0.25"),
    ]


def test_without_a_header_the_columns_taken_are_stated(compared):
    comparison = compared("1,1,0\n2.25,-1.5,0\n", parabola())
    assert max(comparison.largest_offsets.values()) < 1e-9
    assert "taken as a, x, y" in comparison.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("label,rho1\n", "no points"),
        ("0.5,1.1\n0.6,1.2\n", "no header.*rho1,x"),
        ("X,Y\n0.5,1.1\n", "does not name the varied rho1"),
        ("rho1,prey\n0.5,1.1\n", "neither a label nor a state"),
        ("rho1,x,X\n0.5,1,1\n", "two columns stand for x"),
        ("label,rho1\nH,0,25\n", "Line 2 has 3 cells"),
        ("label,rho1\nHopff,0\n", "Line 2: Unknown label 'Hopff'"),
        ("label,rho1\nH\n", "Line 2 has no value of rho1"),
        ("rho1,x\n0.5,1.1\n0.6,1.2o\n", "Line 3: '1.2o' is not a number"),
        ("rho1,x\n0.5,1e999\n", "too large"),
        ("rho1;x\n0,5;1.234\n", "one decimal mark"),
        ("rho1\tx\n1\t1,234\n", "may mean 1.234 or 1234"),
        ("rho1,x,w\n0.5,1.1,2\n", "w = 2, but the diagram has 1"),
        pytest.param("rho1,x\n" + "0,0\n" * 20_001, "more than 20,000 rows", id="long"),
        (b"PK\x03\x04\x14\x00", "not a text file"),
    ],
)
def test_a_doubtful_csv_is_refused_with_its_cause(compared, content, message):
    with pytest.raises(ct.InputError, match=message):
        compared(content)


def test_agreement_goes_by_the_printed_digits(compared):
    verdicts = [
        compared(f"label,rho1\nLPC,{text}").rows[0].agrees for text in ("-0.3", "-0.26", "-0.250", "-0.251")
    ]
    assert verdicts == [True, False, True, False]


def test_a_wrong_value_does_not_displace_a_right_one(compared):
    comparison = compared("label,rho1\nH,0.02\nH,0.00\nPD,0.5\nH,7\n")
    assert [(row.published, row.agrees) for row in comparison.rows] == [("0.00", True)]
    assert [row.agrees for row in comparison.only_published] == [False, False, None]
    assert "eigenvalue 0.02 ± 1i" in comparison.only_published[0].evidence
    assert [point.label for point in comparison.only_computed] == ["LPC1"]


def test_text_from_a_file_stays_text(compared):
    comparison = compared("label,rho1,<script>$a$\nH,0.00,1\n")
    assert "<script>" in str(comparison)
    assert "<script>" not in comparison._repr_html_()


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.floats(-1.99, 1.99), min_size=1, max_size=5))
def test_a_point_on_the_true_curve_is_at_no_distance(tmp_path_factory, xs):
    path = tmp_path_factory.mktemp("curve") / "curve.csv"
    path.write_text("a,x\n" + "".join(f"{x * x!r},{x!r}\n" for x in xs))
    assert max(ct.compare(parabola(), path).largest_offsets.values()) < 1e-8


def test_beyond_a_fold_the_distance_is_taken_across_the_curve(compared):
    comparison = compared("a,x\n-0.001,0\n5,2\n", parabola())
    beyond, outside = comparison.distances
    assert beyond.offsets == approx({"a": 0.001, "x": 0}, abs=1e-8)
    assert beyond.size == approx(0.001 / 5)
    assert (outside.size, outside.reason) == (None, "outside the range of a")
    assert "1 of the points along curves could not be measured" in str(comparison)


def test_a_digitised_cycle_may_be_its_maximum_or_its_minimum(compared):
    radii = np.array([0.02, 0.4, 0.5**0.5, 0.7072, 1.1])
    lines = [f"{r**4 - r**2:.17f},{side * r:.17f}" for r in radii for side in (1, -1)]
    comparison = compared("rho1,x\n" + "\n".join(lines))
    assert {distance.branch for distance in comparison.distances} == {"C1"}
    assert max(comparison.largest_offsets.values()) < 1e-6
    ax = comparison.plot("x", ax=pyplot.figure().add_subplot())
    (dots,) = [line for line in ax.lines if line.get_label() == "reference curve"]
    assert abs(dots.get_ydata()) == approx(radii.repeat(2))
    pyplot.close(ax.figure)


def test_points_on_curves_in_two_parameters(compared):
    model = ct.Model({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
    plane = ct.diagram(model, {"a": (-1, 1), "b": (-0.5, 1.5)})
    folds = "".join(f"LP,{-2 * x**3!r},{3 * x * x!r}\n" for x in (-0.6, 0.21, 0.5))
    comparison = compared("label,a,b\nCP,0.000,0.000\n" + folds, plane)
    assert [(row.match, row.agrees) for row in comparison.rows] == [("CP1", True)] * 2
    assert len(comparison.distances) == 3
    assert max(comparison.largest_offsets.values()) < 1e-8


def test_a_model_file_can_hold_published_values(compared):
    text = """
        equations = {x = "a - x^2", y = "-y"}
        parameters = {a = 1}
        ranges = {a = [-1, 4]}
        [studies.fold]
        published = [
            {kind = "LP", formulas.a = "x + 0.01"},
            {kind = "equilibrium", at.a = "4", state.x = "2.0"},
        ]
    """
    fold, rest = compared(text, parabola(), "paper.toml").rows
    assert (fold.agrees, fold.difference, rest.agrees) == (False, approx(-0.01), True)


def paper(*claims):
    """A model file for `bautin` whose one study publishes the claims."""
    return (
        'equations = {x = "0", y = "0"}\nparameters = {rho1 = -1, w = 1}\nranges = {rho1 = [-1, 1]}\n'
        f"studies.s.published = [{', '.join('{' + claim + '}' for claim in claims)}]"
    )


@pytest.mark.parametrize("claim", ['kind = "H", at.rho1 = "0.0"', 'kind = "equilibrium", at.rho1 = "-0.5"'])
def test_a_claim_that_names_a_fixed_parameter_is_judged_at_its_value_only(compared, claim):
    (row,) = compared(paper(claim + ', at.w = "1.0"'), name="paper.toml").rows
    assert row.agrees
    other = compared(paper(claim + ', at.w = "1.1"'), name="paper.toml")
    assert other.rows == ()
    assert [(row.agrees, row.evidence) for row in other.only_published] == [
        (None, "Not in this diagram: the diagram has w = 1.")
    ]


def test_a_misplaced_point_that_names_a_fixed_parameter_gets_its_evidence(compared):
    claims = 'kind = "H", at = {rho1 = "0.02", w = "1"}', 'kind = "LPC", between.w = ["2", "3"]'
    comparison = compared(paper(*claims), name="paper.toml")
    assert "eigenvalue 0.02 ± 1i" in comparison.rows[0].evidence
    assert [row.agrees for row in comparison.rows + comparison.only_published] == [False, None]


def test_the_eigenvalues_of_a_special_point_are_compared(compared):
    for text, agrees in [("0.00 ± 1.00i", True), ("0.00 ± 1.10i", False)]:
        rows = compared(paper(f'kind = "H", eigenvalues = ["{text}"]'), name="paper.toml").rows
        assert (rows[-1].quantity, rows[-1].agrees) == ("eigenvalue", agrees)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ('kind = "cycle", at.rho1 = "-0.5", absent = true', "cycle has the entry absent"),
        ('kind = "chaos", between.rho1 = ["0", "1"]', "chaos has the entry between"),
        ('kind = "cycle", coefficients.period = "1"', "cycle has the entry coefficients"),
        ('kind = "H", at.rho1 = "0.5", absent = true', "absence of H has the entry at"),
        ('kind = "H", stable = false', "H has the entry stable"),
        ('kind = "H", formulas.rho1 = "q"', "published formula for H cannot be read"),
    ],
)
def test_an_entry_that_cannot_be_compared_is_refused(compared, claim, message):
    with pytest.raises(ct.ContinuationError, match=message):
        compared(paper(claim), name="paper.toml")


def test_beside_an_extreme_the_plain_state_of_a_special_point_is_its_average(compared):
    rows = compared("label,rho1,x,max(x)\nLPC,-0.25,0.000,0.707\n").rows
    assert [(row.quantity, row.agrees) for row in rows] == [("rho1", True), ("x", True), ("max(x)", True)]
    assert all(row.agrees for row in compared("label,rho1,x\nLPC,-0.25,0.707\n").rows)


def test_a_diagram_agrees_with_its_own_table_of_points(compared):
    comparison = compared(bautin().to_csv())
    assert {row.agrees for row in comparison.rows} == {True}
    assert comparison.only_published == comparison.only_computed == ()


def write_curve(path, x, labels, data=None, **more):
    """As MatCont saves it: a struct array with 1-based indices and padded labels."""
    entries = [(1, "00"), *labels, (x.shape[1], "99")]
    s = np.zeros((len(entries), 1), [(name, object) for name in ("index", "label", "data", "msg")])
    for row, (index, label) in enumerate(entries):
        s[row, 0] = (float(index), label, data or {"v": np.zeros(0)}, "")
    savemat(path, {"x": x, "s": s, **more})
    return path


def circles(radii, intervals=20, degree=4):
    mesh = np.linspace(0, 1, intervals + 1) ** 1.2
    angles = 0.3 + 2 * np.pi * np.interp(
        np.arange(intervals * degree + 1) / degree, range(intervals + 1), mesh
    )
    orbit = np.c_[np.cos(angles), np.sin(angles)].ravel()
    return np.array([[*(r * orbit), 2 * np.pi, r**4 - r**2] for r in radii]).T, mesh


def test_matcont_equilibria_with_a_neutral_saddle(tmp_path):
    x = np.array([1.3, 0.41, 1e-7, -0.2, -0.5, -1.7])
    path = write_curve(tmp_path / "ep.mat", np.array([x, 0 * x, x * x]), [(3, "LP"), (5, "H ")], gui={"a": 1})
    comparison = ct.compare(parabola(), path)
    assert len(comparison.distances) == 6
    assert max(comparison.largest_offsets.values()) < 1e-9
    assert (comparison.rows[0].match, comparison.rows[0].agrees) == ("LP1", True)
    (saddle,) = comparison.only_published
    assert saddle.computed == "neutral saddle"
    assert "-1 and 1 add up to 0" in saddle.evidence


def test_a_point_that_matcont_passed_without_a_label_is_listed(tmp_path):
    for x, missed in [(np.array([1, 0.2, -0.3]), ["LP1"]), (np.array([1, 0.5, 0.2]), [])]:
        path = write_curve(tmp_path / "ep.mat", np.array([x, 0 * x, x * x]), [])
        assert [point.label for point in ct.compare(parabola(), path).only_computed] == missed


@pytest.mark.parametrize("mesh_in", ["s", "f"])
def test_matcont_cycles(tmp_path, mesh_in):
    x, mesh = circles([0.001, 0.3, 0.5**0.5, 0.9, 1.2])
    extra = {"data": {"ntst": 20.0}} if mesh_in == "s" else {"f": np.tile(np.r_[mesh, 1, 0.5], (5, 1)).T}
    comparison = ct.compare(bautin(), write_curve(tmp_path / "lc.mat", x, [(3, "LPC")], **extra))
    assert [(row.quantity, row.agrees) for row in comparison.rows] == [("rho1", True), ("period", True)]
    assert [distance.branch for distance in comparison.distances] == ["C1"] * 5
    assert max(comparison.largest_offsets.values()) < 1e-6


def test_a_matcont_curve_for_other_values_shows_its_distance_and_says_why(tmp_path):
    x, _ = circles([0.9])
    x[-2] /= 1.01
    data = {"ntst": 20.0, "parametervalues": [x[-1, 0], 1.01]}
    comparison = ct.compare(bautin(), write_curve(tmp_path / "lc.mat", x, [], data))
    assert comparison.largest_offsets["period"] == approx(2 * np.pi * (1 - 1 / 1.01))
    assert "the diagram has w = 1" in comparison.notes[-1]


def test_other_mat_files_are_refused(tmp_path, compared):
    savemat(tmp_path / "none.mat", {"y": 1})
    cases = {
        "matrix x is missing": tmp_path / "none.mat",
        "no such file": tmp_path / "absent.mat",
        "x has 5 rows": write_curve(tmp_path / "hopf.mat", np.ones((5, 3)), []),
        "Point 2 is not finite": write_curve(tmp_path / "nan.mat", np.array([[1, np.nan]] * 3), []),
        "different curves": write_curve(tmp_path / "mixed.mat", np.ones((3, 3)), [(9, "LP")]),
        "which mesh": write_curve(tmp_path / "bare.mat", circles([1])[0], []),
        "fixed period": write_curve(tmp_path / "two.mat", circles([1])[0], [], {"ntst": 20.0, "T": 9.0}),
    }
    for message, path in cases.items():
        with pytest.raises(ct.InputError, match=message):
            ct.compare(bautin(), path)
    for content in (b"", b"# Created by Octave\n", (tmp_path / "bare.mat").read_bytes()[:300]):
        with pytest.raises(ct.InputError, match="'-v7'"):
            compared(content, name="broken.mat")


@pytest.mark.parametrize(("small", "agrees"), [(0.015, True), (0.018, False)])
def test_each_state_is_judged_by_its_own_size(tmp_path, small, agrees):
    model = ct.Model({"x": "a - (x - 35)^2", "y": "0.015 - y"}, {"a": 1}, {"x": 36, "y": 0.015})
    path = write_curve(tmp_path / "ep.mat", np.array([[36, 35, 34], [small] * 3, [1, 0, 1]]), [(2, "LP")])
    rows = ct.compare(ct.diagram(model, {"a": (-1, 2)}), path).rows
    assert {row.quantity: row.agrees for row in rows} == {"a": True, "x": True, "y": agrees}


@pytest.mark.parametrize(
    ("values", "free", "note"),
    [
        ([0, 2, 3], 1, None),
        ([0, 3, 2], 1, "has b = 2, c = 3, but the file has b = 3, c = 2"),
        ([0, 2, 3], 2, "varies b"),
    ],
)
def test_the_windows_own_record_of_the_parameters_is_read(tmp_path, values, free, note):
    diagram = ct.diagram(ct.Model({"x": "a + b - c*x"}, {"a": 0, "b": 2, "c": 3}), {"a": (0, 5)})
    record = {"eds": {"P0": np.array(values, float), "ActiveParams": float(free)}}
    notes = ct.compare(
        diagram, write_curve(tmp_path / "ep.mat", np.array([[1, 2], [1, 4]]), [], globals=record)
    ).notes
    assert note in notes[1] if note else len(notes) == 1


def test_a_mat_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("continuation.comparison.matcont.MAX_FILE_BYTES", 100_000)
    savemat(tmp_path / "zeros.mat", {"x": np.zeros((3, 10_000))}, do_compression=True)
    with pytest.raises(ct.InputError, match="unpacks to more than the limit"):
        ct.compare(bautin(), tmp_path / "zeros.mat")
