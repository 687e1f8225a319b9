import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import read

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1.5,2000\n-3,4.25\n",
        "Y (km) , X [km]\n2e3 , 1.5\n4.25,\u22123",
        "x;y\n1,5;2000\n-3;4,25\n",
        "sep=;\nx;y;;\n1,500;2.000;;\n;;;\n-3,0;4,25;;\n",
        "x\ty\n1,5\t2\u00a0000\n-3\t4,25\n",
        'x,y\n"1,5",2000\n-3,"4,25"\n',
        'x,y\n1.5,"2,000"\n-3,4.25\n',
        "x|y\n1.5|2'000\n-3|4.25\n",
        "  x    y\n1.5 2000\n -3 4.25\n",
        "Our places, spring\n\nExported; Monday\n,x,y\n,1.5,2000\n\n# closed\n,x,y\n,-3,4.25\n",
        "1.5,2000\n-3,4.25\n",
        "1.5 2000\n-3 4.25\n",
    ],
)
def test_spellings_of_two_places(saved, text):
    problem = read(saved(text, "a.csv"))
    assert (problem.kind, problem.distances.coordinates.tolist()) == ("tsp", [[1.5, 2000], [-3, 4.25]])
    assert problem.labels is None


def test_names_and_numbers_are_kept_and_other_columns_are_named(saved):
    text = 'City,No.,x,y,Phone\n"Aa, ""north""",7,0,0,1\n"two\nlines",3,1,1,2\n#1 shop,5,2,2,3\n'
    with pytest.warns(UserWarning, match="columns not used: 'Phone'"):
        problem = read(saved(text, "a.csv"))
    assert (problem.labels, problem.ids) == (['Aa, "north"', "two\nlines", "#1 shop"], [7, 3, 5])
    assert read(saved("id,x,y\n007,0,0\nB2,1,1\n", "a.csv")).labels == ["007", "B2"]


def test_distances_are_exact_unless_asked(saved):
    path = saved("x,y\n0,0\n1,1\n", "a.csv")
    assert read(path).check([0, 1]).objective == pytest.approx(8**0.5)
    assert read(path, rounding="tsplib").check([0, 1]).objective == 2


def test_latitude_and_longitude_give_great_circle_kilometres(saved):
    problem = read(saved("Lng,Lat\n0,60\n180,60\n", "a.csv"))
    assert problem.check([0, 1]).objective == pytest.approx(2 * 6371 * np.pi / 3, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,demand\n1,0,4\n2,0,\n3,0,5\n",
        "name,x,y,demand\nHome Depot,1,0,4\nMain depot,2,0,0\nc,3,0,5\n",
        "x,y,demand,type\n1,0,4,shop\n2,0,0,Depot\n3,0,5,shop\n",
        "x,y,demand,is depot\n1,0,4,FALSE\n2,0,0,TRUE\n3,0,5,FALSE\n",
    ],
)
def test_the_depot_is_found(saved, text):
    problem = read(saved(text, "a.csv"), capacity=6)
    assert (problem.ids, problem.demands.tolist(), problem.capacity) == ([2, 1, 3], [0, 4, 5], 6)
    assert problem.distances.coordinates[:, 0].tolist() == [2, 1, 3]


def test_the_fleet_may_be_in_the_sheet(saved):
    text = "x,y,demand,capacity,vehicles,max length,service time\n0,0,0,9,2,50,\n1,0,4,9,,,3\n"
    problem = read(saved(text, "a.csv"))
    assert (problem.capacity, problem.vehicles, problem.max_length) == (9, 2, 50)
    assert problem.service_time.tolist() == [0, 3]


def test_a_distance_matrix(saved):
    problem = read(saved("from/to;A;B;C\nA;;1,5;2\nB;10;-;3\nC;20;30;0\n", "a.csv"))
    assert (problem.labels, problem.check([0, 1, 2]).objective) == (["A", "B", "C"], 24.5)
    for separator in ", ":
        problem = read(saved("0,1.5,2\n10,0.0,3\n20,30,0\n".replace(",", separator), "a.txt"))
        assert (problem.labels, problem.check([0, 1, 2]).objective) == (None, 24.5)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.csv", "Job,Due date,Weight,Processing time (h)\n1,7,3,5\n2,8,4,6\n", {}),
        ("a.csv", "p;w;d\n5;3;7\n6;4;8\n", {}),
        ("a.txt", "5,3,7\n6,4,8\n", {}),
        ("a.txt", "5\t3\t7\n6\t4\t8\n", {"jobs": 2}),
        ("wt2.txt", "5 6\n3 4\n7 8\n", {}),
        ("WT2.TXT", "1 1 1 1 1 1\n5 6 3\n4 7 8\n", {"instance": 2}),
        ("a.txt", "1 1 1 1 1 1 5 6 3 4 7 8\n", {"instance": 2, "jobs": 2}),
    ],
)
def test_spellings_of_two_jobs(saved, name, text, options):
    problem = read(saved(text, name), **options)
    found = [problem.processing_times, problem.weights, problem.due_dates]
    assert np.array_equal(found, [[5, 6], [3, 4], [7, 8]])


def test_numbers_above_the_header_are_not_skipped_silently(saved):
    with pytest.warns(UserWarning, match="line 2 are above the header"):
        read(saved("Plan for 2025\nVehicles,3\nx,y\n0,0\n", "a.csv"))


def test_a_row_of_totals_is_no_job(saved):
    with pytest.warns(UserWarning, match="totals on line 3"):
        problem = read(saved("name,p,d\na,5,7\nTotal,5,7\n", "a.csv"))
    assert (problem.labels, problem.weights.tolist()) == (["a"], [1])
    assert read(saved("name,x,y\nShell,0,0\nTotal,5,7\n", "a.csv")).labels == ["Shell", "Total"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x,y\n", {}, "line 1: there are no rows"),
        ("east,north\n1,2\n", {}, "line 1: cannot tell .*x and y"),
        ("x,y\n1,2\n\n3\n", {}, "line 4: 'y' is empty"),
        ("x,y\n1,2\n3,n/a\n", {}, "line 3: 'n/a' in column 'y' is not a number"),
        ("x,y\n1,2\nNaN,4\n", {}, "line 3: nan in column 'x' is not a finite"),
        ("x,y\n1,5,2,5\n", {}, "line 2: this row has 4 cells"),
        ('x,y\n"1,234",2\n', {}, "line 2: '1,234' .* decimals or thousands"),
        ("x;y\n1.234;2,5\n", {}, "line 2: '1.234' .* decimals or thousands"),
        ('x,y,name\n1,2,"a\n3,4,b\n', {}, "line 2: a quote .* never closed"),
        ('x,y,name\n1,2,"a\n3,4,b', {}, "line 2: a quote .* never closed"),
        ("x,y,X\n1,2,3\n", {}, "line 1: the columns 'x' and 'X' mean the same"),
        ("id,x,y\n1,0,0\n1,1,1\n", {}, "line 3: .* 1 appears twice"),
        ("lat,lon\n0,0\n95,0\n", {}, "line 3: the latitude 95"),
        ("x,y\n0,0\n", {"capacity": 5}, "no 'demand' column"),
        ("x,y,demand\n0,0,0\n1,1,1\n", {}, "give --capacity"),
        ("x,y,demand\n0,0,1\n1,1,1\n", {"capacity": 5}, "cannot tell which row is the depot"),
        ("x,y,demand\n0,0,0\n1,1,6\n", {"capacity": 5}, "line 3: the demand 6 is above the capacity of 5"),
        ("x,y,demand\n0,0,0\n1,1,\n", {"capacity": 5}, "line 3: the demand is empty"),
        ("x,y,demand\n0,0,0\n1,1,3\n2,2,3\n", {"capacity": 5, "vehicles": 1}, "fleet is too small"),
        ("name,x,y,demand\ndepot,0,0,0\ndepot 2,1,1,0\n", {"capacity": 5}, "line 3: .*several depots"),
        ("x,y,demand,capacity\n0,0,0,5\n1,1,1,6\n", {}, "line 3: .*vehicles that differ"),
        ("x,y,demand,Frequency\n0,0,0,0\n", {"capacity": 5}, "'Frequency' states limits"),
        ("p,w,d,release_date\n1,2,3,4\n", {}, "'release_date' states release times"),
        ("p,w,d\n-1,2,3\n", {}, "line 2: the processing time -1 is negative"),
        ("1,5,5\n2,6,5\n3,1,2\n4,0,0\n", {}, "could be id,x,y or p,w,d"),
        (",A,B\nA,0,1\nC,1,0\n", {}, "line 3: row 2 is 'C', but column 2 is 'B'"),
        ("1 2 3 4 5 6\n", {}, "give --jobs"),
        ("1 2 3 4 5 6\n7\n", {"jobs": 2}, "line 2: its 7 numbers .* cut short"),
        ("1 2 3 4 5 6\n", {"jobs": 1}, "holds 2 instances .* --instance, from 1 to 2"),
        ("1 2 3 4 5 6\n", {"jobs": 1, "instance": 3}, "from 1 to 2"),
    ],
)
def test_a_fault_gets_the_file_the_line_and_the_cause(saved, text, options, cause):
    with pytest.raises(InputError, match=f"faulty.txt.*{cause}"):
        read(saved(text, "faulty.txt"), **options)


def test_a_total_that_adds_up_the_coordinates_is_no_place(saved):
    text = "name,x,y\na,1,1\nb,2,5\nc,4,3\n"
    assert read(saved(f"{text}Total,7,8\n", "a.csv")).labels[-1] == "Total"
    with pytest.warns(UserWarning, match="totals on line 5"):
        assert read(saved(f"{text}Total,7,9\n", "a.csv")).labels[-1] == "c"
