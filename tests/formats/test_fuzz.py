"""Whatever happens to a file, it is read or refused with an InputError, and numbers are never misread."""

import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopt.errors import InputError
from gpuopt.formats import check_solution, csv_text, read, write_solution
from gpuopt.resources import PROBLEMS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

ROUNDS = 250
SAMPLES = {path.name: path for path in sorted((PROBLEMS / "samples").iterdir()) if path.suffix != ".toml"}
BARE = {"wt2.txt": b"5 6 3 4\n7 8\n", "jobs.txt": b"5,3,7\n6,4,8\n", "matrix.csv": b",A,B\nA,0,1\nB,2,0\n"}
BARE["matrix.txt"] = b"0 1 2\n3 0 4\n5 6 0\n"
BARE["pairs.csv"] = b"from,to,km,time\na,b,1,0:05\na,c,2,7 min\nb,c,3,1 h\n"
BARE["table.json"] = b'{"code": "Ok", "durations": [[0, 1], [2, 0]], "demands": [0, 1], "capacity": 2, "depot": 0}'
BARE["hours.csv"] = b"x,y,window,service,speed\n0,0,2030-01-02 8:00 - 2030-01-02 5 pm,,9\n1,1,9:00-26:00,5 min,\n"
WORDS = [
    *b"nan inf -1 0 1e308 1e-320 99999999999999999999 1.5 1,5 1.234 - . , ; : # \" ' [ ] { } null".split(),
    *b"EOF DIMENSION: DEPOT_SECTION TOUR_SECTION EDGE_WEIGHT_SECTION VEHICLES: Route Cost x id".split(),
    *(b"\n", b"\r", b"\t", b" ", b"\0", b"\xff", b"\xc2\xa0", "²".encode(), "٣".encode()),
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(min(len(data), rng.choice([150, len(data)])) + 1)
        end = start + rng.choice([0, 1, 2, 5, 20, len(data)])
        copied = data[rng.randrange(len(data) + 1) :][:30]
        data = data[:start] + rng.choice([b"", copied, rng.choice(WORDS), rng.choice(WORDS)]) + data[end:]
    return data


@pytest.mark.parametrize("name", [*SAMPLES, *BARE])
def test_damaged_problems(saved, name):
    rng, data, refused = random.Random(name), BARE.get(name) or SAMPLES[name].read_bytes(), 0
    for _ in range(ROUNDS):
        path = saved(mutated(data, rng), rng.choice([name, name, "unnamed"]))
        try:
            assert read(path).space.n > 0
        except InputError as error:
            assert path.name in str(error) and "\n" not in str(error)
            refused += 1
    assert 0 < refused < ROUNDS


@pytest.mark.parametrize(
    ("name", "suffix"),
    [("one-way-15.atsp", suffix) for suffix in (".tour", ".json", ".csv")]
    + [("bakery-20.csv", suffix) for suffix in (".sol", ".json", ".csv")],
)
def test_damaged_solutions(saved, name, suffix):
    rng, problem, path = random.Random(suffix), read(SAMPLES[name]), saved("", f"a{suffix}")
    solution = [[k, k + 10] for k in range(1, 11)] if problem.kind == "cvrp" else list(range(15))
    write_solution(path, problem, {"solution": solution, "objective": problem.check(solution).objective})
    data, verdicts = path.read_bytes(), []
    for _ in range(ROUNDS):
        with suppress(InputError):
            verdicts.append(check_solution(saved(mutated(data, rng), path.name), problem)[1])
    assert not all(verdict.feasible for verdict in verdicts)


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9, width=32)] * 2), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ".")]),
)
def test_numbers_survive_any_spreadsheet(saved, places, style):
    separator, mark = style
    text = "".join(f"{x!r}{separator}{y!r}\n" for x, y in places).replace(".", mark)
    problem = read(saved(f"x{separator}y\n{text}", "a.csv"))
    assert problem.distances.coordinates.tolist() == list(map(list, places))


@given(st.text("=+-@'\",;#\n aé1", min_size=1, max_size=6).map(str.strip).filter(bool))
def test_any_name_survives_csv(saved, name):
    assert read(saved(csv_text([("name", "x", "y"), (name, 1, 2)]), "a.csv")).labels == [name]
