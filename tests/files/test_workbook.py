"""Workbooks, which hold more than they show."""

import datetime
import zipfile

import openpyxl
import pytest

from fracmg.files.readings import readings_of
from fracmg.study.reading.definition import load_study, restore_study


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.fixture
def gammas(tmp_path):
    def of_book(book, cases="b.xlsx", edits=()):
        book.save(tmp_path / "raw.xlsx")
        with zipfile.ZipFile(tmp_path / "raw.xlsx") as raw:
            parts = {name: raw.read(name).decode() for name in raw.namelist()}
        with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as edited:
            for name, text in parts.items():
                for old, new in edits:
                    text = text.replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
                    text = text.replace(old, new)
                edited.writestr(name, text)
        (tmp_path / "s.yaml").write_text(f"problem: {{beta: 0.5}}\ncases: {cases}")
        study = load_study(tmp_path / "s.yaml")
        assert restore_study(study.files).cases == study.cases
        return [case["gamma"] for case in study.cases]

    return of_book


def test_the_visible_sheet_or_the_named_one(gammas):
    book = book_of(["gamma"], [0.1])
    for row in (["gamma"], [0.2]):
        (book["New"] if "New" in book else book.create_sheet("New")).append(row)
    book.active = 1
    book["Sheet"].sheet_state = "hidden"
    assert gammas(book) == [0.2]
    assert gammas(book, "{table: b.xlsx, sheet: Sheet}") == [0.1]
    with pytest.raises(ValueError, match="no sheet Old; it has: Sheet, New"):
        gammas(book, "{table: b.xlsx, sheet: Old}")


def test_a_merged_value_fills_its_cells(gammas):
    book = book_of(["gamma"], ["n", "gamma"], [7, 0.9], [15], [31])
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("B3:B5")
    assert gammas(book) == [0.9] * 3


def test_a_formula_counts_only_once_it_has_been_computed(gammas):
    book, computed = book_of(["n", "gamma"], [7, "=1-1"]), ('fullCalcOnLoad="1"', "")
    with pytest.raises(ValueError, match="no value, in the cell B2"):  # as XlsxWriter saves it
        gammas(book, edits=[("<v></v>", "<v>0</v>")])
    assert gammas(book, edits=[("<v></v>", "<v>0</v>"), computed]) == [0]
    assert gammas(book, edits=[('r="B2"', 'r="B2" t="str"'), computed]) == [0.5]  # it gave ""


@pytest.mark.parametrize("cell", ["#N/A", "2026-11-12", datetime.date(2026, 11, 12)])
def test_an_error_or_a_date_is_refused_by_its_cell(gammas, cell):
    with pytest.raises(ValueError, match="line 3: left must be a number, but the cell A3"):
        gammas(book_of(["left"], [1], [cell]))


def test_dates_and_clock_times_of_readings(tmp_path):
    day, clock = datetime.date(2024, 5, 2), datetime.time(6, 30)
    book_of(["Date", "Time", "Dye"], [day, clock, 2]).save(tmp_path / "b.xlsx")
    given = {"table": tmp_path / "b.xlsx", "x": 1, "start": "2024-05-01", "unit": "h"}
    assert readings_of(given).columns["t"].tolist() == [30.5]
