import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg import Mesh, Problem, assemble
from fracmg.operators.load import regroup_load

MESH = Mesh.graded(50, 4)
EDGES = MESH.x[:-1] + MESH.widths / 2


@pytest.mark.parametrize(
    ("source", "primitive", "tolerance"),
    [
        ("x^5", lambda x: x**6 / 6, 1e-15),
        ("cos(40 * x)", lambda x: np.sin(40 * x) / 40, 1e-12),
        ("1 / x", np.log, 1e-10),
        ("x > 1/3", lambda x: np.maximum(x - 1 / 3, 0), 1e-8),
        ("abs(x - 0.3)^-0.5", lambda x: 2 * np.sign(x - 0.3) * np.abs(x - 0.3) ** 0.5, 1e-5),
    ],
)
def test_gauss_load_is_the_integral(source, primitive, tolerance):
    load = assemble(Problem(0.5, source=source), MESH).load
    assert_allclose(load, np.diff(primitive(EDGES)), rtol=0, atol=tolerance)


def test_midpoint_load_samples_the_centre_of_the_control_volume():
    load = assemble(Problem(0.5, source="1 / x"), MESH, quadrature="midpoint").load
    assert_allclose(load, 2 * np.diff(EDGES) / (EDGES[:-1] + EDGES[1:]))


@pytest.mark.parametrize("source", ["log(x - 0.5)", "1 / (x - 0.3)", "1 / abs(x - 0.5)", "1/0"])
def test_a_source_that_is_not_finite_is_refused(source):
    with pytest.raises(ValueError, match=r"source .*finite"):
        assemble(Problem(0.5, source=source), Mesh.uniform(31))


@pytest.mark.parametrize("n", [47, 48, 50])
def test_regrouping_a_constant_source_gives_the_coarse_control_volumes(n):
    problem, mesh = Problem(0.5, source=3), Mesh.graded(n, 4)
    regrouped = regroup_load(assemble(problem, mesh).load, mesh.widths, 4)
    assert_allclose(regrouped, assemble(problem, Mesh.from_nodes(np.append(mesh.x[:-1:4], 1))).load)
