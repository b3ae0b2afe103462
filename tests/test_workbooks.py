"""Reading .xlsx workbooks."""

import datetime
import random
import zipfile

import openpyxl
import pytest
from support_tables import both, read, spec_of

import moels
from moels._base.tables import workbook

NAMES = ["thickness", "ribs", "mass", "stiffness"]


def saved(folder, edit=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(folder / "lab.xlsx")
    return folder / "lab.xlsx"


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in members.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data.replace(old, new))
    return path


def test_the_table_is_found_among_sheets_and_titles(tmp_path):
    day = datetime.datetime(2024, 5, 6)
    rows = [
        ["Wing tests"],
        [],
        [None, "day", *NAMES],
        [None, day, 1.234, 4, "21,5", 3, None, "ok?"],
    ]
    sheet, said = read(tmp_path, saved(tmp_path, notes=[["mass", "in kg"]], runs=rows, spare=[]))
    assert (both(sheet), sheet.numbers, said) == ([[1.234, 4, 21.5, 3]], [4], "")
    assert sheet.evaluations.other_outputs() == [{"day": "2024-05-06"}]
    assert sheet.precision[0, 0] == pytest.approx(0.0005)


def test_of_two_sheets_that_fit_the_open_one_is_read(tmp_path):
    def edit(book):
        book.active = 1

    path = saved(tmp_path, edit, may=[NAMES, [1, 4, 2, 3]], june=[NAMES, [2, 4, 5, 6]])
    sheet, said = read(tmp_path, path)
    assert both(sheet) == [[2, 4, 5, 6]]
    assert "sheet 'june': only this sheet is read, though 'may'" in said


def test_formulas_are_read_by_their_stored_values(tmp_path):
    path = saved(tmp_path, runs=[NAMES, [1.5, 4, "=A2*B2", 3]])
    with pytest.raises(
        ValueError, match=r"row 2: 'mass' is the formula '=A2\*B2', which was never"
    ):
        read(tmp_path, path)
    sheet, said = read(tmp_path, rewritten(path, b"</f><v />", b"</f><v>6</v>"))
    assert (both(sheet), said) == ([[1.5, 4, 6, 3]], "")
    assert "every formula gives 0" in read(tmp_path, rewritten(path, b"<v>6<", b"<v>0<"))[1]


@pytest.mark.parametrize(
    ("high", "heading", "row"), [(1, "y", [0.07, 0.85]), (20, "y (%)", [7, 85])]
)
def test_percent_formats_follow_the_bounds_and_the_heading(high, heading, row, tmp_path):
    def edit(book):
        for cell in book["runs"][2]:
            cell.number_format = "0%"

    path = saved(tmp_path, edit, runs=[["x", heading], [0.07, 0.85]])
    sheet, said = read(tmp_path, path, spec_of({"x": (0, high)}, {"y": "max"}))
    assert both(sheet) == [row]
    assert f"'85%' is read as {row[1]}" in said


@pytest.mark.filterwarnings("ignore:.*is read as")
@pytest.mark.parametrize(("first", "value"), [("csv", 85), ("xlsx", 0.85)])
def test_percentages_keep_their_scale_when_the_format_changes(first, value, tmp_path):
    def edit(book):
        book["runs"]["B2"].number_format = "0%"

    saved(tmp_path, edit, runs=[["x", "y"], [1, 0.85]])
    (tmp_path / "lab.csv").write_text("x,y\n1,85%\n")
    optimizer = moels.Optimizer(moels.Problem(None, {"x": (0, 2)}, {"y": "max"}))
    for form in (first, "csv", "xlsx"):
        optimizer.update(tmp_path / f"lab.{form}")
    assert optimizer.result().history.F.tolist() == [[value]]


def test_limits(tmp_path, monkeypatch):
    path = saved(tmp_path, runs=[NAMES, [1.5, 4, 21, 3]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(workbook.MAX_UNPACKED_BYTES))
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read(tmp_path, path)
    monkeypatch.setattr(workbook, "MAX_CELLS", 1000)
    path = saved(tmp_path, runs=[NAMES, [1.5, 4, 21, 3]])
    with pytest.raises(ValueError, match="limit of 1,000 cells"):
        read(tmp_path, rewritten(path, b'<row r="2"', b'<row r="2000000000"'))


def test_a_damaged_workbook_gives_the_same_table_or_an_error(tmp_path):
    path = saved(tmp_path, runs=[NAMES, [1.5, 4, 21, 3]])
    whole, rng, outcomes = path.read_bytes(), random.Random(1), set()
    for _ in range(60):
        data = bytearray(whole)
        data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        path.write_bytes(data)
        try:
            outcomes.add(str(both(read(tmp_path, path)[0])))
        except ValueError:
            outcomes.add("refused")
    assert outcomes == {"refused", "[[1.5, 4.0, 21.0, 3.0]]"}


def test_a_small_percentage_keeps_its_stored_value(tmp_path):
    def edit(book):
        book["runs"]["A2"].number_format = "0.0%"

    path = saved(tmp_path, edit, runs=[["x", "y"], [0.005, 1]])
    assert both(read(tmp_path, path, spec_of({"x": (0, 1)}, {"y": "max"}))[0]) == [[0.005, 1]]


def test_merged_cells_hold_for_each_row_and_hidden_rows_are_named(tmp_path):
    def edit(book):
        book["runs"].merge_cells("A2:A3")
        book["runs"].row_dimensions[4].hidden = True

    rows = [NAMES, [1.5, 4, 1, 2], [None, 5, 3, 4], [2, 6, 5, 6]]
    sheet, said = read(tmp_path, saved(tmp_path, edit, runs=rows))
    assert sheet.evaluations.X.tolist() == [[1.5, 4], [1.5, 5], [2, 6]]
    assert said.endswith("row 4: hidden rows are read like any other")


def test_a_strict_workbook_is_refused_as_that(tmp_path):
    path = saved(tmp_path, runs=[NAMES, [1.5, 4, 21, 3]])
    usual = b"http://schemas.openxmlformats.org/spreadsheetml/2006"
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(tmp_path, rewritten(path, usual, b"http://purl.oclc.org/ooxml/spreadsheetml"))
