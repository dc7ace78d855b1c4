import pytest

from fracmg.study.reading.definition import load_study

CLEAN = """\
beta,n,solver,left,mesh,label
0.25,15,auto,1.125,uniform,café
0.5,1023,direct,-2e-8,"{kind: graded, q: 2.5}",b
"""
EUROPEAN = """\
beta;n;solver;left;mesh;label
0,25;15;auto;1,125;uniform;café
0,5;1023;direct;-2,00E-08;{kind: graded, q: 2.5};b
"""


@pytest.fixture
def cases(tmp_path):
    def from_content(content):
        table = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "my cases.csv").write_bytes(table)
        (tmp_path / "study.yaml").write_text("problem: {gamma: 0.1}\ncases: my cases.csv")
        return load_study(tmp_path / "study.yaml").cases

    return from_content


def test_a_row_is_a_case(cases):
    assert [
        (c["beta"], c["gamma"], c["n"], c["solver"], c["left"], c["mesh"].q, c["label"])
        for c in cases(CLEAN)
    ] == [
        (0.25, 0.1, 15, "auto", 1.125, None, "café"),
        (0.5, 0.1, 1023, "direct", -2e-8, 2.5, "b"),
    ]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        "Runs of May, by beta\n,,,,,\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
        CLEAN.replace("beta,n,solver", " Beta , N ,SOLVER").replace("direct", "Direct"),
        CLEAN.replace("\n", ",,\n"),
        "," + CLEAN.replace("\n0.25", "\n0,0.25").replace("\n0.5", "\n1,0.5"),
    ],
)
def test_a_table_as_people_save_it_gives_the_same_cases(cases, content):
    assert cases(content) == cases(CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("beta,gama\n0.5,1", "line 1: unknown column 'gama'; did you mean 'gamma'"),
        ("beta,Beta\n0.5,0.6", "given twice"),
        ("0.5,15\n0.6,15", "no header"),
        ("beta,n\n", "no cases"),
        ("beta,n\n0.5,15\n0,5,15", "line 3: 3 cells under 2 columns"),
        ("beta,n\n0.5", "1 cells under 2 columns"),
        ("beta,n\n,15", "line 2: beta is not given"),
        ("beta;n\n0,5;1.000", "ambiguous"),
        ("beta;n\n0,5;1,000", "ambiguous"),
        ("beta;left\n0,5;1.250", "ambiguous"),
        ('beta,left\n0.5,"1,250"', "ambiguous"),
        ('beta,label\n0.5,"open\n0.6,b', "quote left open"),
        ("beta\n" + "0.5\n" * 100_001, "limit of 100,000"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_are_named_with_their_place(cases, content, message):
    with pytest.raises(ValueError, match=message):
        cases(content)
