"""From features to a layout, and from a layout to meshes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg.coefficients.features.kinds import JUMP, KINK, SINGULAR, Features, merged
from fracmg.meshing.layout import Layout, smooth_shape
from fracmg.support.limits import SMALLEST_CELL


def layout_of(*features, beta=0.5, domain=(0.0, 1.0)):
    return Layout.of(merged(features, domain), beta, order=2)


@pytest.mark.parametrize(("kind", "exponent"), [(SINGULAR, 0.5), (JUMP, 1.5)])
def test_the_singular_term_grows_as_the_square_of_the_node_number(kind, exponent):
    mesh = layout_of(Features.of([0.75], kind)).fitted(199)  # the shorter piece is not stretched
    distances = mesh.widths[mesh.joints[1] :][:10].cumsum()
    assert_allclose((distances / distances[0]) ** exponent, np.arange(1, 11) ** 2, rtol=1e-9)


@pytest.mark.parametrize("n", [2, 7, 100])
def test_each_feature_gets_a_node(n):
    layout = layout_of(Features.of([-0.5, 2], [JUMP, KINK]), domain=(-1.0, 3.0))
    mesh = layout.fitted(n)
    assert mesh.n == n
    assert_allclose(-1 + 4 * mesh.x[mesh.joints], [-1, -0.5, 2, 3], atol=1e-14)


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-9])
def test_a_peak_is_resolved_however_narrow_it_is(width):
    mesh = layout_of(Features.of([0.4], width=width)).fitted(255)
    on_the_peak = np.abs(mesh.x[:-1] - 0.4) < width
    assert mesh.widths[on_the_peak].max() < width


def test_the_grading_gives_way_before_cells_underflow():
    layout = layout_of(beta=0.999)
    assert_allclose(layout.gradings, 2000)
    assert SMALLEST_CELL < layout.fitted(1023).widths.min() < 1e-270


def test_doubling_the_cells_of_the_smooth_shape_gives_nested_meshes():
    layout, cells = layout_of(Features.of([0.3], JUMP)), np.array([16, 24])
    coarse, fine = (layout.mesh(k * cells, smooth_shape) for k in (1, 2))
    assert_allclose(fine.x[::2], coarse.x, atol=1e-5)
