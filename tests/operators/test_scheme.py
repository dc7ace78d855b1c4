import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from fracmg import Mesh, Problem, assemble


def dense(system):
    return system.operator @ np.eye(system.mesh.n)


def printed_row(widths, diffusivity, beta, gamma, i):
    """Row i of A as the paper prints it, with its indices from 1, in mpmath."""
    h = [None, *map(mpmath.mpf, widths)]
    b, g = mpmath.mpf(beta), mpmath.mpf(gamma)
    before, after = (mpmath.mpf(k) / mpmath.gamma(b + 1) for k in diffusivity[i - 1 : i + 1])

    def left(start, first, k):
        def power(last):
            return (start + sum(h[i - j] for j in range(first, last + 1))) ** b

        return (power(k) - power(k - 1)) / h[i - k] + (power(k - 2) - power(k - 1)) / h[i - k + 1]

    def right(start, first, k):
        def power(last):
            return (start + sum(h[i + j] for j in range(first, last + 1))) ** b

        return (power(k) - power(k - 1)) / h[i + k] + (power(k) - power(k + 1)) / h[i + k + 1]

    own, next_ = h[i] / 2, h[i + 1] / 2
    row = []
    for k in range(1 - i, len(widths) - i):
        if k < -1:
            entry = g * (before * left(own, 1, -k) - after * left(next_, 0, -k))
        elif k == -1:
            entry = before * (g * ((h[i - 1] + own) ** b - own**b) / h[i - 1] - own**b / h[i])
            entry -= after * g * left(next_, 0, 1)
        elif k == 0:
            entry = before * (own**b / h[i] + (1 - g) * (own**b - (h[i + 1] + own) ** b) / h[i + 1])
            entry -= after * (g * ((h[i] + next_) ** b - next_**b) / h[i] - next_**b / h[i + 1])
        elif k == 1:
            entry = before * (1 - g) * right(own, 1, 1)
            beyond = (next_**b - (h[i + 2] + next_) ** b) / h[i + 2]
            entry -= after * (next_**b / h[i + 1] + (1 - g) * beyond)
        else:
            entry = (1 - g) * (before * right(own, 1, k) - after * right(next_, 2, k))
        row.append(float(entry))
    return row


@pytest.mark.parametrize(("beta", "gamma"), [(0.1, 0), (0.5, 0.3), (0.9, 0.5), (0.9, 1)])
@pytest.mark.parametrize(
    "mesh", [Mesh.graded(23, 19), Mesh.two_sided(70, 12, 19), Mesh.composite(9, 6)], ids=repr
)
def test_entries_are_the_printed_ones(mesh, beta, gamma):
    matrix = dense(assemble(Problem(beta, gamma, diffusivity="1 + x^2"), mesh))
    diffusivity = 1 + (mesh.x[:-1] + mesh.widths / 2) ** 2
    for i in {1, 2, 3, mesh.n // 2, mesh.n - 5, mesh.n - 1, mesh.n}:
        with mpmath.workdps(90):
            row = printed_row(mesh.widths, diffusivity, beta, gamma, i)
        assert_allclose(matrix[i - 1], row, rtol=0, atol=3e-14 * abs(row[i - 1]))


@pytest.mark.parametrize("beta", [0.1, 0.5, 0.9])
def test_uniform_mesh_gives_the_printed_toeplitz_matrix(beta):
    n, k = 40, np.arange(2, 40)
    tail = 3 * (2 * k + 1) ** beta - 3 * (2 * k - 1) ** beta + (2 * k - 3) ** beta
    row = np.r_[6 - 2 * 3**beta, 3 ** (beta + 1) - 4 - 5**beta, tail - (2 * k + 3) ** beta]
    c = 7 * (n + 1) ** (1 - beta) / (2**beta * math.gamma(beta + 1))
    matrix = dense(assemble(Problem(beta, diffusivity=7), Mesh.uniform(n)))
    assert_allclose(matrix, c / 2 * toeplitz(row), rtol=0, atol=1e-13 * c)


@pytest.mark.parametrize("gamma", [0, 0.4, 1])
def test_beta_near_zero_gives_the_laplacian(gamma):
    mesh = Mesh.graded(20, 2)
    steps = np.diff(np.eye(22)[:, 1:-1], axis=0)
    laplacian = steps.T @ (steps / mesh.widths[:, None])
    assert_allclose(dense(assemble(Problem(1e-14, gamma), mesh)), laplacian, atol=1e-9)


def test_boundary_terms_make_a_line_exact():
    beta, mesh = 0.4, Mesh.graded(30, 3)
    system = assemble(Problem(beta, 0.3, left=2, right=5), mesh)
    middle = mesh.x[:-1] + mesh.widths / 2
    flux = 3 * (0.3 * middle**beta + 0.7 * (1 - middle) ** beta) / math.gamma(1 + beta)
    residual = system.operator @ (2 + 3 * mesh.x[1:-1]) - system.rhs
    assert_allclose(residual, -np.diff(flux), atol=1e-12)


@pytest.mark.parametrize("reach", [0, 1, 5])
def test_diagonals_are_those_of_the_matrix(reach):
    problem = Problem(0.6, 0.2, diffusivity="2 + sin(9 * x)")
    system = assemble(problem, Mesh.two_sided(25, 3, 2))
    for k, diagonal in system.stiffness.scheme.diagonals(reach).items():
        padded = np.pad(dense(system).diagonal(k), (max(-k, 0), max(k, 0)))
        assert_allclose(diagonal, padded, rtol=1e-10)
