import shutil

import pytest

import gpuopt
from gpuopt.experiments import Experiment, read_store
from gpuopt.experiments.best_known import Known, read_best_known, slack
from gpuopt.resources import PROBLEMS


@pytest.fixture
def spec(tmp_path):
    """Reads a spec in a folder whose name is no valid pattern."""
    (folder := tmp_path / "a [b]").mkdir()
    for name in "towns-40.tsp", "parcels-60.vrp":
        shutil.copy(PROBLEMS / "samples" / name, folder)
    (folder / "best.csv").write_text("instance,best_known,rounding\ntowns-40,4833,tsplib\n")

    def read(text):
        (folder / "spec.toml").write_text(text.replace("; ", "\n"))
        return Experiment.read(folder / "spec.toml")

    return read


def test_patterns_names_grids_and_overrides(spec, tmp_path):
    with pytest.warns(UserWarning, match="pso takes vectors, so it skips towns-40"):
        experiment = spec(
            'problems = ["*.tsp", { problem = "g06", iterations = 3 }]; seeds = [7]; iterations = 2; population = 8; '
            'methods = ["pso", { name = "ga", mutation = [0.1, 0.9], population = [4, 6] }]; best_known = "best.csv"'
        )
    experiment.run(tmp_path / "db", workers=0)
    records = list(experiment.records(tmp_path / "db"))
    grid = [(f"ga mutation={m} population={p}", m, p) for m in (0.1, 0.9) for p in (4, 6)]
    assert [(r.method, r.result.parameters.get("mutation"), r.result.population) for r in records] == [
        *grid,
        ("pso", None, 8),
        *grid,
    ]
    assert {(r.problem, r.seed, r.result.iterations, round(r.best_known)) for r in records} == {
        ("towns-40", 7, 2, 4833),
        ("g06", 7, 3, -6962),
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('methods = ["ga"]', "there are no problems"),
        ("problems = [", "not valid TOML"),
        ("problems = []", "list of problems is empty"),
        ("problems = [3]", "problem 1: give one problem"),
        ('problems = ["g06", "gone.tsp"]', "problem 2: cannot read .*gone.tsp"),
        ('problems = ["*.atsp"]', "no file matches"),
        ('problems = ["g006"]', "did you mean 'g06'"),
        ('problems = [{ problem = "g06", vehicles = 2 }]', "vehicles is for reading a file"),
        ('problems = [{ path = "towns-40.tsp", roundng = "exact" }]', "did you mean 'rounding'"),
        ('problems = "g06"; seed = 1', "did you mean 'seeds'"),
        ('problems = "g06"; seeds = 0', "count of seeds"),
        ('problems = "g06"; seeds = [1, -1]', "a seed must be"),
        ('problems = "g06"; time = "10"', "time must be a finite number"),
        ('problems = "g06"; time = 0', "above 0"),
        ('problems = "g06"; backend = "gpu"', "unknown backend"),
        ('problems = "g06"; version = 2', "version 2"),
        ('problems = "g06"; best_known = "parcels-60.vrp"', "columns"),
        ('problems = "g06"; best_known = 3', "best_known must be"),
        ('problems = "g06"; evaluations = 5; population = 6', "more than the evaluations"),
        ('problems = "g06"; methods = "sa"; backend = "numpy"', "numpy backend runs only"),
        ('problems = "g06"; methods = ["ga", "gaa"]', "method 2: unknown method"),
        ('problems = "g06"; methods = [{ mutation = 0.1 }]', "give the name of a method"),
        ('problems = "g06"; methods = [{ name = "ga", mutation = [0.1, 7] }]', "mutation of ga must be at most"),
        ('problems = "g06"; methods = [{ name = "ga", mutation = [] }]', "list of mutation is empty"),
        ('problems = "g06"; methods = [{ name = "auto", elites = 1 }]', "unknown parameter of auto"),
        ('problems = "g06"; methods = ["ga", "sisr"]', "sisr takes cvrp, vrp, and so none"),
        ('problems = "towns-40"; target = "best_known"', "none is known"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(spec, text, cause):
    with pytest.raises(gpuopt.InputError, match=f"spec.toml: .*{cause}"):
        spec(text)


def test_a_depots_coordinates_are_one_place_and_a_previous_plan_is_beside_the_spec(spec, tmp_path):
    (tmp_path / "a [b]" / "stops.csv").write_text("id,x,y,demand\n1,0,3,1\n2,4,3,1\n")
    (tmp_path / "a [b]" / "old.csv").write_text("vehicle,id\n1,1\n2,2\n")
    options = 'depot = [0, 0], capacity = 5, vehicles = 2, previous = "old.csv", change_cost = 7'
    (subject,) = spec(f'problems = [{{ path = "stops.csv", {options} }}]\niterations = 1')._subjects
    assert subject.problem.check([[1, 2]]).objective == 3 + 4 + 5 + 7


def test_repeats_are_run_once(spec):
    with pytest.warns(UserWarning, match="is the same as"):
        text = 'problems = ["towns-40", "*.tsp"]; methods = ["ga", { name = "ga", mutation = 0.5 }]; seeds = [1, 1, 2]'
        assert len(spec(text)) == 2


def test_a_best_known_for_other_distances_is_not_used(spec, tmp_path):
    with pytest.warns(UserWarning, match='is for rounding = "tsplib"'):
        text = 'problems = [{ path = "*.tsp", rounding = "exact" }]; methods = "ga"; iterations = 0; '
        experiment = spec(text + 'best_known = "best.csv"; backend = "numpy"')
    experiment.run(tmp_path / "db", workers=0)
    assert [record.best_known for record in read_store(tmp_path / "db")] == [None]


def test_best_known_values_as_a_spreadsheet_saves_them(tmp_path):
    (path := tmp_path / "best.csv").write_text("Problem;Best known\r\nCMT1;524,61\r\nnew;\r\n", encoding="utf-16")
    assert read_best_known(path) == {"CMT1": Known(524.61)}
    path.write_text("name,best\na,1\na,2\n")
    with pytest.raises(gpuopt.InputError, match="line 3: a has a second"):
        read_best_known(path)


def test_slack_covers_a_published_rounding_and_no_more():
    assert 524.6111 <= 524.61 + slack(524.61, False) < 524.62
    assert slack(18_660_188, True) == 0
    assert slack(-15, False) < 1e-3
