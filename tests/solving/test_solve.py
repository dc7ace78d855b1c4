import math

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from fracmg import ConvergenceError, Mesh, Problem, Problem2D, evolve, gallery, solve
from fracmg.support import limits

SOLVERS = ["auto", "pgmres", "pfcgs", "direct"]
BETA, GAMMA, SIZE = st.floats(0.01, 0.95), st.floats(0, 1), st.sampled_from([1, 2, 37, 700])
VALUE = st.integers(-50, 50).map(lambda k: k / 10)


def assert_same(u, v):
    assert_allclose(u, v, rtol=0, atol=1e-8 * (1 + np.abs(v).max()))


@given(BETA, GAMMA, SIZE, VALUE, VALUE)
def test_mirroring_x_and_gamma_mirrors_u(beta, gamma, n, left, right):
    one = solve(Problem(beta, gamma, "exp(x) / r^0.2", "1 + x^2", left, right), n)
    other = solve(Problem(beta, 1 - gamma, "exp(r) / x^0.2", "1 + r^2", right, left), n)
    assert_same(one.u, other.u[::-1])


@given(BETA, GAMMA, SIZE, VALUE)
def test_linearity(beta, gamma, n, weight):
    one = solve(Problem(beta, gamma, np.sin, "1 + x", 1, 0), n).u
    other = solve(Problem(beta, gamma, 1, "1 + x", 0, 2), n).u
    both = solve(Problem(beta, gamma, f"sin(x) + {weight}", "1 + x", 1, 2 * weight), n).u
    assert_same(both, one + weight * other)


@given(BETA, GAMMA, SIZE, VALUE, st.sampled_from(SOLVERS))
def test_constants_are_reproduced(beta, gamma, n, value, solver):
    solution = solve(Problem(beta, gamma, 0, "1 + x", value, value), n, solver=solver)
    assert_array_equal(solution.u, value)


@given(BETA, GAMMA, SIZE, st.sampled_from([1e-18, 1e18]))
def test_scaling_diffusivity_and_source_changes_nothing(beta, gamma, n, scale):
    plain = solve(Problem(beta, gamma, "x", "1 + x", 1, 2), n)
    scaled = solve(Problem(beta, gamma, f"{scale} * x", f"{scale} * (1 + x)", 1, 2), n)
    assert_same(scaled.u, plain.u)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("diffusivity", "source"), [(1e-18, 1e-18), (1e18, 1e18), (1, 1e-200), (1, 1e200)]
)
def test_no_solver_has_an_absolute_scale(solver, diffusivity, source):
    mesh = Mesh.composite(5, 600)
    scaled = solve(Problem(0.5, 0.5, source, diffusivity), mesh=mesh, solver=solver)
    plain = solve(Problem(0.5, 0.5, 1), mesh=mesh)
    assert_allclose(scaled.u * diffusivity / source, plain.u, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 30])
def test_the_poisson_limit_is_exact_at_the_nodes_for_any_n(solver, n):
    solution = solve(Problem(1e-13, 0.2, 2, left=1, right=3), mesh=Mesh.uniform(n), solver=solver)
    x = solution.x
    assert x.size == solution.u.size == n + 2
    assert_allclose(solution.u, 1 + 2 * x + x * (1 - x), rtol=1e-6)


def test_integer_and_float32_input_is_computed_in_doubles():
    narrow = Problem(np.float32(0.5), 1, np.int8(3), np.float32(2), np.int64(1), domain=(0, 8))
    wide = Problem(0.5, 1.0, 3.0, 2.0, 1.0, domain=(0.0, 8.0))
    expected = solve(wide, mesh=Mesh.uniform(7))
    for kind in (np.uint8, np.float32):
        solution = solve(narrow, mesh=Mesh.from_nodes(np.arange(9, dtype=kind)))
        assert_allclose(solution.u, expected.u, rtol=1e-14)
        assert_array_equal(solution.x, np.arange(9))


def test_nodes_may_miss_the_ends_of_the_domain_by_rounding():
    problem = Problem(0.5, source=1, domain=(0, 0.1))
    solution = solve(problem, mesh=Mesh.from_nodes(np.linspace(0, 0.1, 9, dtype=np.float32)))
    assert_allclose(solution.u, solve(problem, mesh=Mesh.uniform(7)).u, rtol=1e-6)


def test_a_source_singular_at_the_right_end_needs_no_r():
    careful = solve(Problem(0.9, source=lambda x, r: r**-0.3))
    careless = solve(Problem(0.9, source=lambda x: math.pow(1 - x, -0.3)))
    assert_allclose(careless.u, careful.u, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"n": 7.5}, "n must be"),
        ({"n": 7, "accuracy": 1e-3}, "only one of"),
        ({"mesh": [0, 0.5, 1]}, "mesh must be a fracmg.Mesh"),
        ({"mesh": Mesh.from_nodes([0, 1, 2])}, "nodes span"),
        ({"solver": "pgmers"}, "did you mean 'pgmres'"),
        ({"quadrature": "simpson"}, "unknown quadrature"),
        ({"accuracy": 0}, "accuracy must be positive"),
        ({"tolerance": 2}, "tolerance must"),
        ({"max_iterations": 0}, "max_iterations must"),
        ({"n": 2**25 + 1}, "limit of 33,554,432"),
        ({"n": 20_001, "solver": "direct"}, "limit of 20,000"),
        ({"n": 30_000, "solver": "pfcgs"}, "limit of 20,000"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(Problem(0.5, source=1), **arguments)


@pytest.mark.parametrize(
    "diffusivity", ["x - 0.5", lambda x: 0 * x, "sqrt(x - 0.5)", lambda x: 1j * x]
)
def test_a_bad_diffusivity_is_refused(diffusivity):
    with pytest.raises(ValueError, match="diffusivity must"):
        solve(Problem(0.5, diffusivity=diffusivity), 20)


def test_a_size_past_the_free_memory_is_refused(monkeypatch):
    assert limits.free_memory() > 0
    monkeypatch.setattr(limits, "free_memory", lambda: 2**30)
    with pytest.raises(ValueError, match=r"only 1\.0 GiB is free"):
        solve(Problem(0.5), 2**24)


def test_no_convergence_raises_unless_the_caller_opts_out():
    with pytest.raises(ConvergenceError, match="after 1 iterations") as raised:
        solve(gallery.power(0.5), max_iterations=1)
    assert raised.value.solution.iterations == 1
    assert not solve(gallery.power(0.5), max_iterations=1, check=False).converged


@pytest.mark.parametrize("n", [9, 900])
def test_an_overflow_is_not_reported_as_converged(n):
    assert not solve(Problem(0.5, source=1e300, diffusivity=1e-300), n, check=False).converged


def test_a_layer_that_doubles_cannot_resolve_is_warned_of():
    with pytest.warns(UserWarning, match="boundary layer"):
        solve(Problem(0.999, source=1), 15)


def test_a_solution_is_not_evaluated_outside_its_domain():
    with pytest.raises(ValueError, match="outside the domain"):
        solve(Problem(0.5), 3)([0.5, 1.01])


def test_a_solution_plots_itself_and_becomes_a_labelled_array():
    solution = solve(gallery.ramp(0.9), 255)
    (line,) = solution.plot(Figure().subplots()).lines
    assert_array_equal(line.get_ydata(), solution.u)
    assert solution.to_xarray().interp(x=0.3).item() == pytest.approx(solution(0.3))


@pytest.mark.parametrize("kind", ["line", "rectangle", "run"])
def test_a_labelled_array_survives_netcdf_whatever_its_parameters_are_called(tmp_path, kind):
    taken = "scale_factor add_offset missing_value _FillValue _Unsigned _Encoding _attributes"
    taken += " units calendar coordinates bounds grid_mapping dtype short real data dimensions"
    names = {name: f"parameter_{name}" for name in [*taken.split(), "maskandscale", "typecode"]}
    names |= {name: name for name in ("mass", "é", "shape", "u03bb", "parameter_real")}
    names |= {"κ": "u03ba", "λ": "u03bb_", "real": "parameter_real_"}
    parameters = {name: float(k) for k, name in enumerate(names)}
    problem = (Problem2D if kind == "rectangle" else Problem)(0.5, source=1, parameters=parameters)
    result = evolve(problem, [1, 2], 31) if kind == "run" else solve(problem, 31)
    result.to_xarray().to_netcdf(tmp_path / "u.nc")
    reopened = xarray.load_dataarray(tmp_path / "u.nc", decode_coords="all")
    xarray.testing.assert_identical(reopened, result.to_xarray())
    assert_allclose(reopened, result.u, atol=1e-14)
    assert {name: reopened.attrs[new] for name, new in names.items()} == parameters


@pytest.mark.parametrize("field", ["velocity", "reaction"])
@pytest.mark.parametrize(
    "formula",
    [
        *("v", "0", "a - 2", "-v * exp(x) / (1 + x)", "sin(v * x)", "a * x - 2 * x", "x^v - 1"),
        *("where(x < 0.5, v, 0)", "x if v > 0 else 0", "v and x > 0.5", "(beta - 0.5) * r"),
    ],
)
def test_a_term_whose_formula_is_zero_is_absent(field, formula):
    problem = Problem(0.5, source=1, parameters={"V": 0, "a": 2}, **{field: formula})
    plain = solve(Problem(0.5, source=1), 15, solver="pgmres")
    assert_array_equal(solve(problem, 15, solver="pgmres").u, plain.u)


@pytest.mark.parametrize(
    "formula",
    [
        *("v + 1e-300", "exp(-1e12 * (x - 0.3)^2)", "where(x < 0.5, v, 1)", "cos(v * x)", "x - r"),
        *("v or x > 0.5", "v^x + x / 2 - x", "sin(x) - sin(2 * x)", "v / v", "v * x / v"),
    ],
)
def test_a_term_that_is_small_or_no_number_is_not_dropped(formula):
    with pytest.raises(ValueError, match="solves only steady diffusion"):
        solve(Problem(0.5, velocity=formula, parameters={"v": 0}), 15, solver="pgmres")
