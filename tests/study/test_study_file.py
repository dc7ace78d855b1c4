import pytest

from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import load_study, restore_study

CLEAN = """\
name: café
problem: {source: "exp(-x^2)", right: 1.5}
sweep:
  beta: 0.3
  gamma: {from: 0, to: 0.3, step: 0.1}
  n: [15, 31]
  tolerance: 1e-8
  mesh: [auto, {kind: graded, q: [2, opt], eps: [0.2, 0.05]}]
"""


@pytest.fixture
def load(tmp_path):
    def from_content(content):
        path = tmp_path / "study.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(path)

    return from_content


def test_a_sweep_is_the_cartesian_product(load):
    study = load(CLEAN)
    assert len(study.cases) == 4 * 2 * 3
    assert sorted({case["gamma"] for case in study.cases}) == [0, 0.1, 0.2, 0.3]
    assert {(case["beta"], case["tolerance"], case["right"]) for case in study.cases} == {
        (0.3, 1e-8, 1.5)
    }
    assert restore_study(study.files).cases == study.cases


def test_problem_fields_can_be_swept(load):
    study = load("sweep: {beta: 0.5, source: [1, x, 1.0, X], domain: [[0, 1], [2, 4]]}")
    assert [(case["source"].value, case["domain"]) for case in study.cases] == [
        (1, (0, 1)), (1, (2, 4)), ("x", (0, 1)), ("x", (2, 4)),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("é", "e\u0301").replace("  ", "\xa0 "),
        CLEAN.upper().replace("CAFÉ", "café"),
        CLEAN.replace("0.3\n", "0,3\n"),
        CLEAN.replace("0.3\n", "'3e-1'\n").replace("1e-8", "0.00000001").replace("15", "15.0"),
        f"# a title\n\n---\n{CLEAN}\n\n...\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_same_cases(load, content):
    study, clean = load(content), load(CLEAN)
    assert (study.name, study.cases) == (clean.name, clean.cases)


def test_a_windows_code_page_is_read_with_a_warning(load):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load(CLEAN.encode("cp1252")).name == "café"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sweep:\n  beta: 0.5\n  gama: 1", "study.yaml, line 3: .*'gama'; did you mean 'gamma'"),
        ("swep: {beta: 0.5}", "line 1: .*did you mean 'sweep'"),
        ("sweep: {beta: 0.5, mesh: {kind: graded, epz: 1}}", "did you mean 'eps'"),
        ("sweep: {beta: 0.5, mesh: {kind: uniform, q: 2}}", "key in a uniform mesh: 'q'"),
        ("sweep: {beta: 0.5, solver: gmres}", "did you mean 'pgmres'"),
        ("sweep: {gamma: 0.5}", "beta is not given"),
        ("sweep: {beta: [0.5, 1.5]}", "beta must be at least 0 and below 1"),
        ("sweep: {beta: .nan}", "beta must be a number"),
        ("sweep: {beta: []}", "empty list"),
        ("sweep:\n  beta:\n", "beta has no value"),
        ("sweep: {beta: 0.5, beta: 0.6}", "given twice"),
        ("sweep: {beta: 0.5, Beta: 0.6}", "given twice"),
        ("sweep: {beta: 0.5, source: 1 +}", "source: cannot read"),
        ("sweep: {beta: 0.5, n: 1.000}", "ambiguous"),
        ("sweep: {beta: 0.5, n: 1e9}", "above the limit"),
        ("sweep:\n  beta: 0.5\n  gamma: 0,1", r"write 0\.1 or \[0, 1\]"),
        ("sweep: {beta: 0.5, left: [0,5, 1,5]}", "commas are ambiguous"),
        ("sweep: {beta: {from: 0.5, to: 0.1, step: 0.1}}", "does not lead"),
        ("sweep: {beta: {from: 0.1, to: 0.5}}", "needs step"),
        ("sweep: {beta: 0.5, n: 9, mesh: {kind: composite, n1: 2, n2: 3}}", "n is 9, but"),
        ("sweep: {beta: 0.5, mesh: {kind: nodes, x: [0, 2, 1]}}", "unsorted"),
        ("sweep: {beta: 0.5}\ncases: a.csv", "only one of"),
        ("cases: missing.csv", "line 1: cannot read"),
        ("sweep:\n\tbeta: 0.5", "line 2: .*not tabs"),
        ("sweep: !!python/object/apply:print [1]", "tags are not allowed"),
        ("", "one YAML document"),
        ("spectra: {asymmetry: {beta: 0.9, q_offset: 300, n: 64}}", "smallest cell"),
        ("- 1", "key: value"),
        ("[" * 100_000, "nest"),
        ("name: é\n# ".encode() + b"\xe9", "line 2: .*one known encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_faults_are_named_with_their_place(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


@pytest.mark.parametrize(
    "name", ["../up", "/abs", "..", ".", "a/b", "a\\b", "Cache", "'{x}'", "-n", "<x>"]
)
def test_a_name_cannot_leave_the_output_folder(load, name):
    with pytest.raises(ValueError, match="the name"):
        load(f"name: {name}\nsweep: {{beta: 0.5}}")


@pytest.mark.parametrize(
    "content",
    [
        "sweep: {beta: {from: 0.1, to: 0.9, step: 1e-300}}",
        "sweep: {beta: {from: 0.1, to: 0.9, step: 1e-3}, n: {from: 1, to: 999, step: 1}}",
        "sweep: " + "[" * 50,
        "#" * 2**21,
        "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60)),
    ],
    ids=["range", "product", "nesting", "size", "aliases"],
)
def test_an_oversized_study_is_refused_before_it_is_expanded(load, content):
    with pytest.raises(ValueError, match="the limit of"):
        load(content)


def test_equal_computations_are_one_task(load):
    graph = TaskGraph(
        load(
            "sweep: {beta: 0.5, right: [0, 1], solver: [auto, direct], "
            "mesh: {kind: graded, q: [3, beta]}}"
        )
    )
    assert len(graph.cases) == 8
    assert len({tasks.system for tasks in graph.cases}) == 1
    assert len({tasks.solution for tasks in graph.cases}) == 4


@pytest.mark.parametrize(
    "change",
    [
        *("beta: 0.6", "gamma: 0.1", "n: 8", "source: x", "diffusivity: 2", "left: 1", "right: 1"),
        *("domain: [0, 2]", "exact: x", "solver: direct", "quadrature: midpoint"),
        *(
            "tolerance: 1e-5",
            "max_iterations: 3",
            "breakpoints: [0.5]",
            "mesh: uniform",
            "mesh: {kind: graded, q: 2}",
        ),
        *(
            "mesh: {kind: graded, eps: [0.5, 0]}",
            "mesh: {kind: graded, cap: 0.1}",
            "mesh: two_sided",
        ),
    ],
)
def test_every_parameter_reaches_the_cache_key(load, change):
    base = "sweep:\n  <<: {beta: 0.5, n: 7, mesh: graded}\n"
    before, after = (TaskGraph(load(text)).cases[0].errors for text in (base, f"{base}  {change}"))
    assert before.key != after.key


@pytest.mark.parametrize(
    ("keys", "rest", "message"),
    [
        ("", "times: {from: 1, to: 2, count: 10001}", "times has 10,001 values, .* of 10,000"),
        ("", "times: {from: 0, to: 1, step: 1e-6}", "times has 1,000,001 values, .* of 10,000"),
        ("", "probes: {from: 0, to: 1, step: 1e-6}", "probes has 1,000,001 values, .* of 200"),
        ("", "probes: [2, {from: 0, to: 1, count: 200}]", "probes has 201 values, .* of 200"),
        ("gamma: {from: 0, to: 1, step: 1e-6}", "", "gamma has 1,000,001 values, .* of 100,000"),
        ("n: [7, 50000]", "dimensions: 2", "n = 50,000 is above the limit of 4,095"),
        ("n: 7, n_y: 4096", "dimensions: 2", "n_y = 4,096 is above the limit of 4,095"),
        ("mesh_y: {kind: composite, n1: 1, n2: 5000}", "dimensions: 2", "mesh_y: n = 5,001 is"),
        ("mesh: {kind: composite, n1: 0, n2: 1e9}", "", "mesh: n = 1,000,000,000 is above"),
        ("n: 20001, solver: direct", "", "n = 20,001 is above the limit of 20,000 .* direct"),
        ("n: 5001, solver: direct", "times: 1", "n = 5,001 is above the limit of 5,000"),
        ("n: 71, solver: direct", "dimensions: 2", "n × n_y = 5,041 is above the limit of 5,000"),
        ("max_iterations: 1e30", "", r"max_iterations = 1e\+30 is above the limit of 10\^18"),
    ],
)
def test_a_limit_is_named_with_its_key(load, keys, rest, message):
    with pytest.raises(ValueError, match=rf"study\.yaml.*: {message}"):
        load(f"sweep: {{beta: 0.5, {keys}}}\n{rest}")


def test_a_sweep_may_pass_the_limit_of_a_solver(load):
    assert len(load("sweep: {beta: 0.5, n: [7, 30000], solver: direct}").cases) == 2
    assert len(load("sweep: {beta: 0.5, n: 30000, solver: [direct, auto]}").cases) == 2
    assert load("sweep: {beta: 0.5, n: 20000, solver: direct, left: a, velocity: a, a: 0}").cases


def test_a_stored_study_is_restored_whatever_its_sizes():
    study = restore_study({"s.yaml": "{sweep: {beta: 0.5, n: [7, 50000]}, dimensions: 2}"})
    assert [case["n"] for case in study.cases] == [7, 50000]
