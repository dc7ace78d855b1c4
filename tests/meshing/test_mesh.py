import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fracmg import Mesh, Problem
from fracmg.meshing.default import default_mesh
from fracmg.problem.equation import Equation

EPS = [(0.1, 0.05), (0.2, 0.05), (0.25, 0), (0.45, 0.05), (0.5, 0), (1, 0)]


def printed_map(q, first, second):
    """The paper's map, with the joint from the linear system of its Appendix A."""
    q, first, end = mpmath.mpf(q), mpmath.mpf(first), mpmath.mpf(first) + second
    if second == 0:
        return lambda t: t**q if t <= first else 1 - (1 - first**q) * (1 - t) / (1 - first)
    conditions = [
        [first**2, first, 1, 0, 0],
        [end**2, end, 1, -end, -1],
        [2 * first, 1, 0, 0, 0],
        [2 * end, 1, 0, -1, 0],
        [0, 0, 0, 1, 1],
    ]
    a, b, c, m, p = mpmath.lu_solve(conditions, [first**q, 0, q * first ** (q - 1), 0, 1])
    return lambda t: t**q if t <= first else a * t**2 + b * t + c if t <= end else m * t + p


@pytest.mark.parametrize("eps", EPS)
@pytest.mark.parametrize("q", [1, 1.5, 19])
def test_graded_mesh_is_the_printed_map(q, eps):
    with mpmath.workdps(60):
        g = printed_map(q, *eps)
        nodes = [g(mpmath.mpf(i) / 101) for i in range(102)]
        widths = np.diff(nodes).astype(float)
    mesh = Mesh.graded(100, q, eps)
    assert_allclose(mesh.x, np.array(nodes, dtype=float), rtol=1e-13)
    assert_allclose(mesh.widths, widths, rtol=1e-12)


def test_cap_sets_the_first_cell_and_is_off_by_default():
    assert Mesh.graded(1023, 9, cap=1e-16).widths[0] == pytest.approx(1e-16, rel=1e-12, abs=0)
    assert Mesh.graded(1023, 9).widths[0] == 2.0**-90
    assert Mesh.graded(1023, 3, cap=1e-16).widths[0] == 2.0**-30


def test_composite_mesh_is_as_printed():
    assert_allclose(Mesh.composite(2, 3).x, [0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])


def test_right_end_keeps_cells_far_below_rounding():
    mesh = Mesh.two_sided(1023, 19, 19)
    assert mesh.r[-2] == mesh.widths[-1] == 2.0**-172
    assert_allclose(mesh.r[::-1], mesh.x, rtol=1e-15)


@given(st.integers(1, 300), st.floats(0.5, 30), st.floats(0.5, 30))
def test_widths_and_distances_agree(n, q_left, q_right):
    mesh = Mesh.two_sided(n, q_left, q_right)
    assert mesh.n == n
    assert_allclose(mesh.widths.cumsum(), mesh.x[1:], rtol=1e-13)
    assert_allclose(mesh.widths[::-1].cumsum(), mesh.r[-2::-1], rtol=1e-13)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 15, 100, 10**5])
@pytest.mark.parametrize("beta", [1e-12, 0.5, 0.99, 1 - 1e-12])
def test_default_mesh_exists_for_any_beta(beta, n):
    mesh = default_mesh(Equation(Problem(beta)), n)
    assert mesh.n == n
    assert mesh.widths.sum() == pytest.approx(1)


def test_default_mesh_is_graded_towards_jumps_of_the_diffusivity():
    mesh = default_mesh(Equation(Problem(0.8, diffusivity="1 + x + 5 * (0.3 < x < 0.6)")), 511)
    for jump in (0.3, 0.6):
        assert mesh.widths[np.abs(mesh.x[1:] - jump) < 1e-12].min() < 1e-15


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Mesh.uniform(0), "n must be a whole number"),
        (lambda: Mesh.uniform(2.5), "n must be a whole number"),
        (lambda: Mesh.uniform(True), "n must be a real number"),
        (lambda: Mesh.uniform(10**12), "above the limit"),
        (lambda: Mesh.graded(9, -1), "q must be positive"),
        (lambda: Mesh.graded(9, float("nan")), "q must be finite"),
        (lambda: Mesh.graded(9, 2, (0.9, 0.2)), "eps needs"),
        (lambda: Mesh.graded(1023, 199), "smallest cell"),
        (lambda: Mesh.composite(2000, 5), "smallest cell"),
        (lambda: Mesh.from_nodes([0, 0.6, 0.4, 1]), "unsorted"),
        (lambda: Mesh.from_nodes([0, 0.5, 0.5, 1]), "repeated"),
        (lambda: Mesh.from_nodes([0, np.nan, 1]), "finite"),
        (lambda: Mesh.from_nodes([0, 1]), "at least 3"),
    ],
)
def test_bad_meshes_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
