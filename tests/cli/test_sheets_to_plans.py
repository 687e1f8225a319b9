import json
from pathlib import Path

QUICK = "--backend numpy --iterations 8 --population 16 --seed 1"
LINE = "name,x (km),y (km),kegs\nInn,3,0,2\nYard,0,0,0\nSpa,7,0,3\nZoo,12,0,1\n"


def test_what_was_understood_comes_first_and_routes_have_their_totals(run):
    Path("a.csv").write_text(LINE)
    done = run(f"solve a.csv --column demand=kegs --capacity 9 {QUICK}")
    first, second = done.err.splitlines()[:2]
    assert first.startswith("read: routes to 3 customers") and "demand = 'kegs'" in first
    assert "the depot is 'Yard' (line 3)" in second and "in km" in second
    assert "length 24 km, load 6 of 9" in done.out


def test_a_path_is_solved_written_and_judged(run):
    Path("a.csv").write_text(LINE)
    record = json.loads(run(f"solve a.csv --from Zoo --open {QUICK} --json --out a.tour").out)
    assert (record["solution_names"], record["objective"], record["unit"]) == (["Zoo", "Spa", "Inn", "Yard"], 12, "km")
    assert run("evaluate a.csv a.tour --from Zoo --to Yard").status == 0
    assert "must start at city 2" in run("evaluate a.csv a.tour --from Yard --open").out
    assert "did you mean 'Zoo'" in run("solve a.csv --from Zo").err


def test_a_plan_is_a_table_and_says_who_is_left_out(run):
    Path("a.csv").write_text(
        "name,x,y,demand,window\nYard,0,0,0,8:00-17:00\nInn,30,0,2,9:00-9:30\nSpa,90,0,1,8:00-9:00\n"
    )
    done = run(f"solve a.csv --capacity 5 --speed 60 {QUICK} --out plan.csv")
    rows = [line.split() for line in done.out.splitlines()]
    assert done.status == 1 and ["Inn", "09:00", "09:30", "09:00", "0", "09:00", "0", "30"] in rows
    assert "not served  Spa: even with no other stop, a vehicle reaches 'Spa' at 09:30" in done.out
    assert run("evaluate a.csv plan.csv --capacity 5 --speed 60").out.startswith(done.out.partition("\n")[0])


def test_the_plan_does_not_replace_the_fleet(run):
    Path("a.csv").write_text("x,y,demand\n0,0,0\n1,1,1\n")
    Path("b.csv").write_text("name,capacity\nVan,3\n")
    assert "would replace" in run("solve a.csv --fleet b.csv --out b.csv").err
