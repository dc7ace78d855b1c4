"""Readings as people have them, from files and from Python."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fracmg.files.measured import read_coefficient
from fracmg.files.readings import readings_of

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = {"x": [5, 5], "t": [1, 2], "u": [0.5, 0.25], "weight": [1, 1], "limit": [0, 0]}
ROWS = "5,1,0.5\n5,2,0.25\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "r.csv").write_text(text, "utf-8")
        return readings_of({"table": tmp_path / "r.csv", **options})

    return from_text


def lists(readings):
    return {name: column.tolist() for name, column in readings.columns.items()}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("distance,time,concentration\n" + ROWS, {}),
        ("x(m),t(h),u(mg/L)\n" + ROWS, {}),
        ("x_m,time_h,Bromide\n" + ROWS, {}),
        ("X,T,U\n" + ROWS, {}),
        ("Run 5\nx (m)   t (h)\tu\n  5  1 0.5\n  5  2   0.25", {}),
        ("# x, then t, and more\n" * 35 + "x,t,u\n" + ROWS, {}),
        ("Logger 7\n" * 35 + "x,t,u\n" + ROWS, {}),
        ("x;t;u\nm;h;mg/L\n5;1;0,5\n5;2;0,25", {}),
        ("Time (min),Concentration (ug/L)\n1,0.5\n2,0.25", {"x": 5}),
        ("a,b,c (µg/L)\n" + ROWS, {"x": "a", "t": "B", "u": "c (µg/L)"}),
        ("id,x,t,u\n#1,5,1,0.5\n#2,5,2,0.25", {}),
        ("0.0e+00;1.0e+00;2.0e+00\n5.0e+00;5.0e-01;2.5e-01", {"rows": "x", "columns": "t"}),
        ("Plume\n,day 1,2 d\n5,0.5,0.25", {"rows": "x", "columns": "t"}),
        ('x,1,2\n5,"0,5","0,25"', {"rows": "x", "columns": "t"}),
        ("t,Bridge (5 km)\n1,0.5\n2,0.25", {"rows": "t", "columns": "x"}),
        ("t,Well 1 (5 m)\n1,0.5\n2,0.25", {"rows": "t", "columns": "x"}),
        ("x,t,u\nm,s,mg/L\n,,Avg\n" + ROWS, {}),
        ("x,t,u\n5,101,0.5\n5,102,0.25", {"start": 100}),
        ("x,date,u\n5,20240531,0.5\n5,20240601,0.25", {"start": 20240530, "unit": "d"}),
        ("x,t,Analyte,u\n5,1,Br,.5\n5,1,Cl,ND\n5,2,Br,.25", {"only": {"Analyte": "Br"}}),
        ("x,t,u\n5,10:30,0.5\n5,11:30,0.25", {"start": "9:30", "unit": "h"}),
        ("x,t,u\n5,12:30 PM,0.5\n5,1:30 PM,0.25", {"start": "11:30", "unit": "h"}),
        ("x,date,u\n5,2024-02-29,0.5\n5,2024-03-01,0.25", {"start": "2024-02-28", "unit": "d"}),
        ("x,date,u\n5,02/29/2024,0.5\n5,03/01/2024,0.25", {"start": "2024-02-28", "unit": "d"}),
        (
            "x;Date;Time;u\n5;1.2.2024;23:30;0,5\n5;2.2.2024;0:30;0,25",
            {"start": "2024-02-01 22:30", "unit": "h"},
        ),
        (
            "x,t,u\n5,2024-03-31T01:00+01:00,0.5\n5,2024-03-31T03:00+02:00,0.25",
            {"start": "2024-03-30T23:00Z", "unit": "h"},
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_plain_is_read_in_silence(read, text, options):
    assert lists(read(text, **options)) == PLAIN


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        (f"x,t,u\n{ROWS}5,3,NA\n5,4,\n5,5,#N/A", {}, "line 4: skipped 3 of 5"),
        (f"x,t,u\n{ROWS}5,3,-9999.0\n5,4,ND", {"missing": [-9999, "ND"]}, "skipped 2 of 4"),
        ("id,x,t,u\n#A,5,1.5,9\nB,5,1,0.5\nC,5,2,0.25", {}, "line 2: skipped 1 row"),
        ("x,t,u,T (°C)\n5,1,0.5,9\n5,2,0.25,9", {}, r"left out: T \(°C\)"),
        ("x,t,weight (g),u\n5,1,9,0.5\n5,2,8,0.25", {}, r"left out: weight \(g\)"),
        ("x,t,Se (ug/L),u\n5,1,9,0.5\n5,2,8,0.25", {}, "left out: Se"),
        ("depth,T,conc\n" + ROWS, {}, "T is taken for the time"),
        ("x,t,u\n5,0,0\n5,11,.5\n5,12,.25", {"start": 10}, "before the start"),
        ("x,t,u\n5,0:01,.5\n5,0:02,.25", {"start": "0:00", "unit": "min"}, "stopwatch"),
        ("x,t,u,unit\n5,1,.5,mg/L\n5,2,.25,ug/L", {}, "only: {unit: mg/L}"),
        ("x,t,u\n5,8:00,0\n5,10:00,.5\n5,11:00,.25", {"start": "9:00", "unit": "h"}, "before the"),
    ],
)
def test_what_is_skipped_is_said_once(read, text, options, note):
    with pytest.warns(UserWarning, match=note) as notes:
        assert lists(read(text, **options)) == PLAIN
    assert len(notes) == 1


@pytest.mark.parametrize("value", ["-9999", "-999.25", "99999", "-99.9"])
def test_a_placeholder_points_to_missing(read, value):
    with pytest.warns(UserWarning, match=f"line 3: .*`missing: {value}`"):
        read(f"x,u\n1,2\n2,{value}")


@pytest.mark.parametrize("name", ["sigma", "sd", "Std", "error (mg/L)"])
def test_a_standard_deviation_gives_the_weights(read, name):
    readings = read(f"x,u (mg/L),{name}\n1,2,0.5\n2,<0.25,")
    assert lists(readings) == {"x": [1, 2], "u": [2, 0.25], "weight": [4, 16], "limit": [0, 1]}
    assert readings.has_sigma and readings.labels == {"x": "x", "u": "u (mg/L)"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,elapsed (h),u,T (°C)\n5,1,2,9", {}, r"t may be .*r.csv\"?, t: elapsed \(h\)}"),
        ("x,Br,Cl\n5,1,2", {}, "columns are: x, Br, Cl.*u: Br}"),
        ("time,T,C\n1,12.1,0.5", {"x": 1}, "t may be time or T"),
        ("time,t (°C),C\n1,12.1,0.5", {"x": 1}, "t may be time or t"),
        ("x,Temp,Br\n1,12,ND\n2,12,ND\n3,12,0.5", {}, "u: Br}"),
        ("date,C\n20240531,1", {"x": 1}, "start: '2024-05-31"),
        ("x,t,u\n5,1,1", {"only": {"t": 1, "well": "A"}}, "well"),
        ("well,x,u\nA,5,1", {"only": {"well": "B"}}, "no reading has well = B; there are: A"),
        ("t,u\n1,2", {}, "need a column x.*or give a number"),
        ("x,u\n1,2", {"t": "Elapsed"}, "'Elapsed' does not name one column"),
        ("0;1;2\n5;0.5;0.25", {}, "rows: x, columns: t"),
        ("t,W1,W2\n1,2,3", {"rows": "t", "columns": "x"}, "'W1' is not a value of x"),
        ("x,,2\n5,1,2\n6,3,4", {"rows": "x", "columns": "t"}, "column without a name"),
        ("t,5 m,1 km\n1,2,3", {}, "mix the units"),
        ("x,u\n1,2\n2,ND", {}, "line 3: 'ND' has no detection limit"),
        ("x,u\n1,2\n2,#DIV/0!", {}, "cell B3 holds a spreadsheet's error"),
        ("x,u,sd\n1,2,0", {}, "line 2: sigma must be positive"),
        ("x,u,error (%)\n1,2,5", {}, "must be in the unit of u"),
        ("x,t,u\n5,10:30,1", {}, "start: '10:30', unit: h"),
        ("x,t,u\n5,1,1", {"start": "9:00", "unit": "h"}, "are for dates"),
        ("x,t,u\n5,11/12/2024,1", {"start": "2024-11-01", "unit": "d"}, "line 2: .*ambiguous"),
        ("x,t,u\n5,23:00,1\n5,1:00,1", {"start": "22:00", "unit": "h"}, "a day later"),
    ],
)
def test_what_is_in_doubt_is_asked(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_a_column_for_each_station(read, tmp_path):
    numbered = read("t (h),10,20\n1,0.5,0.1\n2,0.25,0.2")
    assert numbered.columns["x"].tolist() == [10, 10, 20, 20] and numbered.labels["t"] == "t (h)"
    (wells := tmp_path / "wells.csv").write_text("t,W1,W2\n1,0.5,0.1\n2,0.25,0.2")
    named = readings_of([{"table": wells, "u": f"W{k}", "x": 10 * k} for k in (1, 2)])
    assert lists(named) == lists(numbered)


def test_arrays_and_frames():
    frame = pd.DataFrame({"x": 5, "t": [1, 2], "u": [0.5, 0.25]})
    dated = frame.assign(t=pd.to_datetime(["2024-01-02", "2024-01-03"]))
    for given in (
        frame,
        frame.set_index("t"),
        {"x": 5, "t": np.array([1, 2]), "u": [0.5, 0.25]},
        [frame[:1], readings_of(frame[1:])],
        {"table": dated, "start": pd.Timestamp("2024-01-01"), "unit": "d"},
        {"table": pd.DataFrame([[0.5, 0.25]], [5], [1, 2]), "rows": "x", "columns": "t"},
        PLAIN,
    ):
        assert lists(readings_of(given)) == PLAIN
    u = np.append(np.random.default_rng(1).random(9), np.nan)
    with pytest.warns(UserWarning, match="row 9: skipped 1 of 10"):
        assert readings_of({"x": 1, "u": u}).columns["u"].tolist() == u[:9].tolist()
    with pytest.raises(ValueError, match=r"only one of .* has sigma"):
        readings_of([frame, frame.assign(sigma=1)])
    with pytest.raises(ValueError, match="differ in their shapes"):
        readings_of({"x": [1, 2], "u": [1, 2, 3]})


@pytest.mark.parametrize(
    "text", ["x,flag,conc\n1,,5\n2,<,0.1", "x,conc,unit,Qualifier\n1,5,mg/L,J\n2,0.1,mg/L,U"]
)
def test_a_column_of_flags_marks_non_detects(read, text):
    assert lists(read(text)) == {"x": [1, 2], "u": [5, 0.1], "weight": [1, 1], "limit": [0, 1]}


def test_flags_go_to_their_own_analyte(read):
    text = "x,Br_cd,Br,Cl_cd,Cl\n1,<,1,,2\n2,,3,<,4"
    with pytest.warns(UserWarning, match="left out: Cl"):
        assert read(text, u="Br").columns["limit"].tolist() == [1, 0]
    with pytest.warns(UserWarning, match="left out: Br"), pytest.warns(match="Cl_cd marks"):
        assert read(text, u="Cl").columns["limit"].tolist() == [0, 0]


def test_points_that_may_separate_thousands(read):
    for text in ("x;u\n1.125;5\n1.375;15", "x\tu\n500\t5\n1.500\t15"):
        with pytest.warns(UserWarning, match="may separate thousands"):
            read(text)
    for text in ("x;u\n1.500;0.5", "x,u\n1.500,5"):
        assert read(text).columns["x"].tolist() == [1.5]


def test_pooled_series_are_named(read):
    rows = "\nA,1,1\nA,2,2\nB,1,8\nB,2,9"
    with pytest.warns(UserWarning, match="only: {station: A}"):
        read("station,t,u" + rows, x=3)
    for name, options in (("replicate", {}), ("station", {"only": {"station": ["A", "B"]}})):
        assert read(f"{name},t,u{rows}", x=3, **options).columns["u"].tolist() == [1, 2, 8, 9]


def test_a_date_beside_x_t_and_u_is_a_note(read):
    with pytest.warns(UserWarning, match="T is taken|left out: Date"):
        assert lists(read("X,T,U,Date\n5,1,.5,2024-05-01\n5,2,.25,2024-05-01")) == PLAIN


def test_headings_that_are_units():
    minutes, hours, short = ({"x": 1, name: 1, "c": 1} for name in ("minutes", "hours", "t (h)"))
    with pytest.warns(UserWarning, match="t in hours and minutes"):
        readings_of([minutes, hours])
    assert readings_of([hours, short]).labels["t"] == "t (h)"


def test_an_index_of_times_needs_no_name():
    frame = pd.DataFrame({"x": 5, "u": [0.5, 0.25]}, pd.to_timedelta([1, 2], unit="h"))
    with pytest.raises(ValueError, match="start: '0:00'"):
        readings_of(frame)
    assert lists(readings_of({"table": frame, "start": "0:00", "unit": "h"})) == PLAIN
    frame.index += pd.Timestamp("2024-01-01")
    assert lists(readings_of({"table": frame, "start": "2024-01-01", "unit": "h"})) == PLAIN


@pytest.mark.parametrize(
    ("text", "axis"),
    [
        ("day,rain\n0,0\n3,3", "t"),
        ("Hours,rain\n0,0\n3,3", "t"),
        ("from (h),to (h),rain\n0,1,0\n1,3,3", "t"),
        ("s,rain\n0,0\n3,3", ""),
        ("depth (m),rain\n0,0\n3,3", ""),
    ],
)
def test_a_coefficient_by_a_unit_of_time_runs_along_t(text, axis):
    assert read_coefficient("source", text, "rain.csv").axis == axis


def test_k_beside_d_is_in_doubt():
    with pytest.warns(UserWarning, match="K is taken for the diffusivity, and not D"):
        read_coefficient("diffusivity", "x,K,D\n0,1,2\n1,1,2", "k.csv")


def test_the_reader_loads_no_heavy_library():
    script = "import sys, fracmg.files.readings; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "matplotlib", "yaml", "openpyxl"} & set(loaded)


def test_only_some_places_and_times(read):
    wide, axes = "0,1,2,3\n5,11,12,13\n6,21,22,23\n7,31,32,33", {"rows": "x", "columns": "t"}
    chosen = read(wide, **axes, only={"t": [1, 3], "x": {"from": 5.5}})
    assert sorted(chosen.columns["u"]) == [21, 23, 31, 33] and len(chosen.places) == 4
    with pytest.raises(ValueError, match="only: no reading has t = 4"):
        read(wide, **axes, only={"t": [1, 4]})
    with pytest.raises(ValueError, match=r"key in only.*'y'"):
        read(wide, **axes, only={"y": 1})
