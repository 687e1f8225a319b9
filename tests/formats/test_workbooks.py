import zipfile
from datetime import datetime, time, timedelta

import pytest
from openpyxl import Workbook

from gpuopt.errors import InputError
from gpuopt.formats import read, source

pytestmark = pytest.mark.filterwarnings("error")

PLACES = [["name", "x", "y"], ["a, b", 1.234, 2], ["two\nlines", 3, 4.5]]


@pytest.fixture
def book(tmp_path):
    def book(edit=lambda workbook: None, **sheets):
        workbook = Workbook()
        for title, rows in sheets.items():
            page = workbook.create_sheet(title)
            for row in rows:
                page.append(row)
        edit(workbook)
        workbook.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return book


def test_the_only_sheet_with_cells_is_read_and_rows_keep_their_numbers(book):
    problem = read(book(Plan=[["Our places"], [], *PLACES]))
    assert (problem.labels, problem.distances.coordinates.tolist()) == (["a, b", "two lines"], [[1.234, 2], [3, 4.5]])
    with pytest.raises(InputError, match="line 6: '#REF!' in column 'y'"):
        read(book(Plan=[["Our places"], [], *PLACES, ["c", 1, "#REF!"]]))


def test_one_of_several_sheets_is_chosen(book, saved):
    path = book(Monday=PLACES, Tuesday=PLACES[:2])
    assert read(path, sheet="tuesday").labels == read(f"{path}#Tuesday").labels == ["a, b"]
    with pytest.raises(InputError, match="'Monday', 'Tuesday'; choose one with --sheet"):
        read(path)
    with pytest.raises(InputError, match="no sheet 'Friday'"):
        read(path, sheet="Friday")
    with pytest.raises(InputError, match="--sheet is for workbooks"):
        read(saved("x,y\n0,0\n", "a.csv"), sheet="Monday")


def test_a_sheet_of_notes_is_passed_over(book):
    assert read(book(About=[["Read me"]], Plan=PLACES)).reading[0].startswith("the sheet 'Plan', a round trip")


def test_one_workbook_may_hold_the_stops_the_fleet_and_the_matrix(book):
    path = book(
        Stops=[["name", "demand", "from", "to"], ["Depot", 0], ["Inn", 2, time(9), timedelta(hours=25)]],
        Vehicles=[["name", "capacity"], ["Van", 5]],
        Minutes=[[None, "Inn", "Depot"], ["Inn", 0, 7], ["Depot", 8, 0]],
    )
    problem = read(path, fleet=path, durations=path)
    assert (problem.time_windows[1].tolist(), problem.check([[1]]).objective, problem.unit) == ([540, 1500], 15, "min")


def test_dates(book):
    rows = [["duration", "due"], [timedelta(hours=1), datetime(2030, 1, 2)], [time(0, 20), datetime(2030, 1, 1, 9)]]
    problem = read(book(Jobs=rows), begin=datetime(2030, 1, 1, 8))
    assert (problem.processing_times.tolist(), problem.due_dates.tolist()) == ([60, 20], [40 * 60, 60])


def test_a_formula_without_a_value_is_no_blank(book):
    with pytest.raises(InputError, match="formula in B1 has no value"):
        read(book(Roads=[[0, "=1+1", 3], [2, 0, 4], [3, 4, 0]]))


def test_hidden_rows_are_not_read_silently(book):
    with pytest.warns(UserWarning, match="hidden rows are read too"):
        read(book(lambda workbook: setattr(workbook["Plan"].row_dimensions[2], "hidden", True), Plan=PLACES))


def test_the_unpacked_size_is_limited(book, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with zipfile.ZipFile(path := book(Plan=PLACES), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/blank", bytes(2**20))
    assert path.stat().st_size < 2**14
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(path)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(book(Plan=[["shared" * 5000]] * 50))


def test_a_damaged_workbook(book, saved):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(saved(book(Plan=PLACES).read_bytes()[:-30], "cut.xlsx"))
