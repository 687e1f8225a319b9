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


def test_evaluate_shows_and_judges_a_fleets_rules_by_name(run):
    Path("a.csv").write_text(
        "name,x (km),y (km),demand,one of,locked to\nYard,0,0,0,,\nInn,30,0,2,,Bo\nBox A,0,9,2,box,\nBox B,0,8,2,box,\n"
    )
    Path("b.csv").write_text("name,capacity,trips,shift,break\nAl,2,2,8:00-17:00,8:10-8:30\nBo,2,1,,\n")
    Path("plan.csv").write_text("route,stop,id\n1,1,2\n1,2,1\n1,3,3\n2,1,4\n")
    done = run("evaluate a.csv plan.csv --fleet b.csv --speed 60")
    text = " ".join(done.out.split())
    assert done.status == 1 and "Al: 2 stops, 2 trips, 78 km" in text and "(break)" in text and "Yard (reload)" in text
    assert "Al serves 'Inn', which is locked to another vehicle" in text
    assert "'Box A' and 'Box B' are both served" in text


def test_vrooms_request_gets_its_reply_and_may_leave_a_job_unassigned(run):
    jobs = [{"id": k, "location_index": 1, "delivery": [1], "priority": k} for k in (5, 6)]
    vehicles = [{"id": 9, "start_index": 0, "capacity": [1], "steps": [{"type": "job", "id": 6}]}]
    Path("day.json").write_text(json.dumps({"vehicles": vehicles, "jobs": jobs, "matrix": [[0, 70], [80, 0]]}))
    assert run(f"solve day.json {QUICK} --out plan.json").status == 0
    reply = json.loads(Path("plan.json").read_text())
    assert (reply["summary"]["cost"], reply["unassigned"][0]["id"]) == (70, 5)
    assert run("evaluate day.json plan.json").status == 0
