import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import MESHES

from fracmg import Mesh, Problem, assemble
from fracmg.linear.paper.toeplitz import ToeplitzStiffness
from fracmg.operators.kernel import Kernel, flux_rows
from fracmg.operators.products.multipole import TERMS, compress


def assert_products_agree(widths, beta, gamma, averaged=False):
    """Row by row, against the size of that row's terms: rows differ by hundreds of decades."""
    dense, fast = (
        flux_rows(widths, Kernel(beta, gamma, averaged), 0, widths.size),
        compress(widths, Kernel(beta, gamma, averaged), TERMS),
    )
    noise = np.random.default_rng(0).standard_normal(widths.size)
    for jumps in (noise, widths, noise * widths ** (1 - beta)):
        assert (np.abs(fast @ jumps - dense @ jumps) <= 1e-11 * (dense @ np.abs(jumps))).all()


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize(
    ("beta", "gamma", "n"), [(0.01, 0.5, 777), (0.5, 0, 1024), (0.9, 0.3, 2500), (0.99, 1, 1023)]
)
def test_multipole_product_equals_the_dense_one(kind, beta, gamma, n):
    assert_products_agree(MESHES[kind](beta, n).widths, beta, gamma)


@pytest.mark.parametrize("kind", ["auto", "ragged"])
@pytest.mark.parametrize(("beta", "gamma", "n"), [(0, 0.5, 500), (0.5, 0, 700), (0.9, 0.3, 1000)])
def test_the_averaged_product_equals_the_dense_one(kind, beta, gamma, n):
    assert_products_agree(MESHES[kind](beta, n).widths, beta, gamma, averaged=True)


@given(st.integers(1, 700), st.floats(0.01, 0.99), st.floats(0, 1), st.integers(0, 250))
def test_multipole_product_on_any_widths(n, beta, gamma, decades):
    assert_products_agree(10 ** np.random.default_rng(n).uniform(-decades, 0, n + 1), beta, gamma)


@pytest.mark.parametrize("averaged", [False, True])
def test_multipole_product_where_near_blocks_repeat_or_nearly_do(averaged):
    widths = np.repeat([1.0, 2, 1, 1 + 1e-9, 64, 1], [96, 64, 7, 121, 16, 208])
    widths[[15, 447, 448]] = 3
    assert_products_agree(widths / widths.sum(), 0.4, 0.3, averaged)


def test_multipole_product_on_a_long_geometric_run():
    assert_products_agree(Mesh.composite(900, 333).widths, 0.3, 0.6)


def test_large_product_equals_dense_rows_with_any_number_of_threads(monkeypatch):
    widths = Mesh.two_sided(70_001, 9, 4).widths
    jumps = np.random.default_rng(1).standard_normal(widths.size)
    products = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        products.append(compress(widths, Kernel(0.7, 0.4), TERMS) @ jumps)
    assert_array_equal(*products)
    for row in (0, 17, 8192, 35_000, 70_001):
        (dense,) = flux_rows(widths, Kernel(0.7, 0.4), row, row + 1)
        assert abs(products[0][row] - dense @ jumps) <= 1e-12 * (dense @ np.abs(jumps))


@pytest.mark.parametrize(
    ("mesh", "refined"),
    [
        (Mesh.uniform(50), 0),
        (Mesh.composite(7, 60), 8),
        (Mesh.graded(99, 3, (0.2, 0.05)), 25),
        (Mesh.graded(40, 3), 40),
    ],
)
def test_toeplitz_product_equals_the_dense_one(mesh, refined):
    system = assemble(Problem(0.6, 0.3, diffusivity="1 + x^2"), mesh)
    matrix = ToeplitzStiffness(system.stiffness.scheme)
    vector = np.random.default_rng(2).standard_normal(mesh.n)
    assert matrix.refined == refined
    assert_allclose(matrix @ vector, system.operator @ vector, rtol=1e-11)
