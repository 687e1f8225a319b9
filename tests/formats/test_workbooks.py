import re
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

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
    rows = [["duration", "due"], [timedelta(hours=1), date(2030, 1, 2)], [time(0, 20), datetime(2030, 1, 1, 9)]]
    with pytest.warns(UserWarning, match="line 2 of 'due' has no time, so it is read as the end of that day"):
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


def rewritten(path, old, new):
    """The workbook with some of its XML changed."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(re.search(old, text) for text in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, re.sub(old, new, text))
    return path


def test_a_zero_that_awaits_calculation_is_no_value(book):
    def path():
        return rewritten(book(Plan=[["x", "y"], [0, 0], [3, "=2*2"]]), r"<v ?/>|<v></v>", "<v>0</v>")

    with pytest.raises(InputError, match="formula in B3 has no value"):
        read(path())
    assert read(rewritten(path(), 'fullCalcOnLoad="1"', "")).distances.coordinates[1].tolist() == [3, 0]
    assert read(rewritten(path(), "</f><v>0", "</f><v>4")).distances.coordinates[1].tolist() == [3, 4]


@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.dates(date(1990, 1, 1), date(2090, 1, 1)), st.sampled_from([0, 1, 750, 1439]), st.booleans())
def test_a_moment_is_the_same_in_both_calendars_and_midnight_moves_no_day(book, day, minutes, from_1904):
    begin = datetime.combine(day, time()) - timedelta(days=1)
    rows = [["duration (min)", "due"], [5, begin + timedelta(days=1, minutes=minutes)], [5, begin.replace(hour=9)]]
    epoch = CALENDAR_MAC_1904 if from_1904 else CALENDAR_WINDOWS_1900
    path = book(lambda workbook: setattr(workbook, "epoch", epoch), Jobs=rows)
    assert read(path, begin=begin).due_dates.tolist() == [1440 + minutes, 540]


def test_a_column_of_midnights_holds_plain_dates_unless_its_neighbour_has_times(book):
    rows = [["duration (h)", "due"], [1, datetime(2030, 1, 2)], [1, datetime(2030, 1, 3)]]
    with pytest.warns(UserWarning, match="each allows all of its day"):
        assert read(book(Jobs=rows), begin="2030-01-02 08:00").due_dates.tolist() == [16, 40]
    rows = [["lat", "lon", "from", "to"], [50, 8], [50, 9, datetime(2030, 1, 1, 22), datetime(2030, 1, 2)]]
    with pytest.warns(UserWarning, match="the start of its day"):
        assert read(book(Stops=rows), speed=9).time_windows[1].tolist() == [1320, 1440]


def test_cells_merged_down_a_column_are_not_read_silently(book):
    rows = [["x", "y", "latest"], [0, 0], [1, 1, 9], [2, 2]]
    with pytest.warns(UserWarning, match="merged cells C3:C4"):
        read(book(lambda workbook: workbook["Plan"].merge_cells("C3:C4"), Plan=rows))


def test_cells_that_are_only_formatted_are_not_kept(book):
    formatted = "".join(f'<row r="{k}"><c r="XFD{k}" s="0"/></row>' for k in range(9, 2000))
    assert source.load(rewritten(book(Plan=PLACES), "</sheetData>", formatted + "</sheetData>")).text.count(",") == 7


@pytest.mark.parametrize(
    ("row", "count", "cause"),
    [
        ("<row><c r='XFD1'><v>1</v></c></row>", 500, "over 100 times its size"),
        ("<c/>", 20_000, "more than the 16,384 cells"),
        ("<row r='9999999'/>", 1, "rows 1 to 1,048,576"),
    ],
)
def test_a_small_workbook_cannot_stand_for_a_huge_sheet(book, row, count, cause):
    with pytest.raises(InputError, match=cause):
        read(rewritten(book(Plan=PLACES), "</sheetData>", row * count + "</sheetData>"), sheet="Plan")
