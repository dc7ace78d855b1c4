"""Meshes from a wanted spacing."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fracmg.meshing.mesh import nodes_of
from fracmg.meshing.spacing import Spacing, graded
from fracmg.support.points import Points

UNIT, EVEN = np.array([0.0, 1.0]), np.ones((2, 1))


def test_a_mesh_has_the_wanted_spacing_up_to_one_factor():
    at = np.linspace(1e-9, 1 - 1e-9, 500)
    mesh = Spacing.of(UNIT, EVEN, at, 1e-3 * (1 + 2 * at), base=np.array([2])).fitted(999)
    densities = 1 / mesh.widths - 1000 * 0.15 / 1.15  # less the share that is spread evenly
    assert np.ptp(densities * (1 + mesh.x[1:] + mesh.x[:-1])) < 0.02 * densities[0]


def test_doubled_cells_give_nested_meshes_through_the_pinned_places():
    cuts, gradings = np.array([-3.0, 1, 5]), np.array([[4.0, 2], [2, 20]])
    at = graded(cuts, gradings, Points.at(np.array([-1, 2.5])))
    spacing = Spacing.of(cuts, gradings, at, np.array([1e-4, 1e-3]), np.array([8, 8]))
    spacing = spacing.pinned(np.array([-1, 2.5]))
    coarse, fine = (spacing.mesh(k * np.array([10, 20, 30, 40])) for k in (1, 2))
    assert_allclose(fine.widths.reshape(-1, 2).sum(axis=1), coarse.widths, rtol=1e-9)
    assert nodes_of(coarse, (-3, 5)).x[[10, 30, 60]].tolist() == [-1, 1, 2.5]


@given(st.integers(0, 10**6), st.floats(1, 40), st.floats(1, 40), st.integers(1, 3000))
def test_no_cell_is_empty_whatever_is_wanted(seed, q_left, q_right, n):
    random = np.random.default_rng(seed)
    at, widths = random.random(30), 10 ** random.uniform(-14, 0, 30)
    mesh = Spacing.of(UNIT, np.array([[q_left], [q_right]]), at, widths, np.array([14])).fitted(n)
    assert mesh.widths.min() > 1e-279
    assert abs(mesh.widths.sum() - 1) < 1e-12
