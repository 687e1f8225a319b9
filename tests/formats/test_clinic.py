import json

import pytest

import gpuopt
from gpuopt import InputError, catalog, plots
from gpuopt.formats import check_solution

TEXT = """
[clinic]
opens = "8:30 am"
closes = 12:00:00
breaks = ["10:00-10:15"]
fresh_replications = 100

[staff]
nurse = { count = 2, idle_cost = 1 }

[patients."=Zoë $x$"]
count = 2
path = [["nurse", 10]]
"""


def read(tmp_path, text=TEXT):
    (tmp_path / "surgery.toml").write_text(text, encoding="utf-8")
    return gpuopt.read(tmp_path / "surgery.toml")


def test_a_timetable_is_written_and_read_back(tmp_path):
    clinic = read(tmp_path)
    record = {"solution": [15, 105], "objective": clinic.check([15, 105]).objective}
    for name in "day.csv", "day.json":
        gpuopt.write_solution(tmp_path / name, clinic, record)
        stored, verdict = check_solution(tmp_path / name, clinic)
        assert (stored.solution, verdict.feasible) == ([15, 105], True)
    lines = (tmp_path / "day.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines[:2] == ["time,patient,type", "08:45,'=Zoë $x$ 1,'=Zoë $x$"]
    timetable = json.loads((tmp_path / "day.json").read_text())["timetable"]
    assert timetable[1] == {"time": "10:15", "patient": "=Zoë $x$ 2", "type": "=Zoë $x$"}


def test_a_sheet_that_was_edited(tmp_path):
    clinic, sheet = read(tmp_path), tmp_path / "day.csv"
    sheet.write_text("Patient;Time\n=Zoë $x$ 2;11:00:00 AM\n=Zoë $x$ 1;8.30\n", encoding="utf-8")
    assert gpuopt.read_solution(sheet, clinic).solution == [0, 150]
    sheet.write_text("patient,time\n=Zoë $x$ 2,9:00\n=Zoë $x$ 1,soon\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"line 3: the time of .* 'soon'"):
        gpuopt.read_solution(sheet, clinic)


def test_the_plot_names_each_appointment(tmp_path):
    clinic = read(tmp_path)
    result = gpuopt.solve(clinic, "ga", iterations=0, population=2, seed=1, backend="numpy")
    labels = [label.get_text() for label in plots.draw(clinic, result).axes[0].get_yticklabels()]
    assert labels == [f"{row.time}  {row.patient}" for row in clinic.timetable(result.solution)]


def test_the_catalog_has_the_thesis_clinic():
    assert catalog.entry("pre-admission-clinic").kind == "clinic"
    clinic = gpuopt.load("pre-admission-clinic", replications=7)
    assert (clinic.space.n, clinic.days.durations.shape) == (10, (32, 7))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[clinic]", "version = 2\n[clinic]", "version 2"),
        ("[clinic]", "", "opens belongs under a .clinic. heading"),
        ("breaks", "brakes", "did you mean 'breaks'"),
        ('"8:30 am"', "830", "opens must be a time"),
        ('"8:30 am"', '"13:00"', "closes at 12:00, not after it opens"),
        ('["10:00-10:15"]', '"10:00-10:15"', "breaks must be a list"),
        ('"10:00-10:15"', '"10:00-10:15", "10:10-10:20"', "overlap"),
        ("10:00-10:15", "8:30-12:00", "every appointment time falls in a break"),
        ("10:00-10:15", "11:30-1:00", "24-hour clock"),
        ("idle_cost = 1", 'shifts = ["7:00-9:00", "9:00-12:00"]', "not within the hours 08:30-12:00"),
        ("idle_cost = 1", 'shifts = ["9:00-12:00"]', "count of 2 but 1 in shifts"),
        ("idle_cost = 1", "idle_cost = -1", "idle_cost of nurse must be from 0"),
        ("{ count = 2, idle_cost = 1 }", "2", "staff.nurse must be a table"),
        ('["nurse", 10]', '["nurce", 10]', "did you mean 'nurse'"),
        ('[["nurse", 10]]', '["nurse", 10]', "must list roles with their minutes"),
        ('path = [["nurse", 10]]', "", "must list roles with their minutes"),
        ("count = 2\n", "count = 10000000000\n", "from 1 to 256 patients"),
        ("= 100", "= 10000000000", "at most 8,388,608 replications"),
        ("= 100", "= 100\nshape = 1e300", "shape must be"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    assert old in TEXT
    with pytest.raises(InputError, match=rf"surgery\.toml: .*{message}"):
        read(tmp_path, TEXT.replace(old, new))
