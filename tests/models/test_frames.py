import numpy as np
import pandas as pd
import pytest

from gpuopt import CVRP, SMTWT, TSP, InputError

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["Yard", "Mill", "Quay", "Farm"]
VALUES = np.array([[0, 1, 2, 3], [4, 0, 5, 6], [7, 8, 0, 9], [10, 11, 12, 0]])
FRAME = pd.DataFrame(VALUES, NAMES, NAMES)


def test_a_matrix_is_aligned_by_its_labels_and_keeps_them():
    problem = TSP(distances=FRAME[sorted(NAMES)])
    assert problem.labels == NAMES and np.array_equal(problem.distances.matrix, VALUES)
    numbered = pd.DataFrame(VALUES, columns=list("0123"))[list("2031")]
    assert np.array_equal(TSP(distances=numbered).distances.matrix, VALUES)
    assert TSP(distances=FRAME.reset_index(drop=True)).labels == NAMES
    assert TSP(distances=pd.DataFrame(VALUES)).labels is None


def test_labels_that_do_not_match_are_named():
    with pytest.raises(InputError, match="'Farm' is missing"):
        TSP(distances=FRAME.rename(columns={"Farm": "Frm"}))
    with pytest.raises(InputError, match="make it the index"):
        TSP(distances=FRAME.reset_index())


def test_missing_values_are_forbidden_edges():
    for matrix in (FRAME.astype("Int64").mask(FRAME == 5), FRAME.mask(FRAME == 5), np.ma.masked_equal(VALUES, 5)):
        assert np.array_equal(TSP(distances=matrix).distances.forbidden, VALUES == 5)


def test_series_are_aligned():
    demands = pd.Series([0, 1, 2, 3], NAMES)
    assert CVRP(distances=FRAME, demands=demands.sort_index(), capacity=5).demands.tolist() == [0, 1, 2, 3]
    jobs = SMTWT(demands, demands[::-1], demands.sort_index())
    assert jobs.labels == NAMES and jobs.weights.tolist() == jobs.due_dates.tolist() == [0, 1, 2, 3]


def test_headings_say_which_axis_is_the_latitude():
    places = pd.DataFrame({"lon": [5.0, 6.0], "lat": [52.0, 53.0]}, ["a", "b"])
    problem = TSP(places, metric="great-circle")
    assert (problem.labels, problem.distances.coordinates[0].tolist()) == (["a", "b"], [52, 5])
    with pytest.warns(UserWarning, match="great-circle"):
        TSP(places)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coordinates": VALUES[:3, :3]}, "pass it as distances="),
        ({"coordinates": pd.DataFrame({"id": [1, 2], "x": 0, "y": 0})}, "'id' is taken for a third coordinate"),
        ({"distances": np.triu(VALUES)}, "one triangle"),
    ],
)
def test_likely_mistakes_get_a_warning(arguments, message):
    with pytest.warns(UserWarning, match=message):
        TSP(**arguments)


def test_durations_become_minutes_and_other_times_are_refused():
    hours = pd.Series(pd.to_timedelta([1, 2], unit="h"))
    jobs = SMTWT(hours.astype("timedelta64[s]"), [1, 1], list(hours * 2))
    assert (jobs.processing_times.tolist(), jobs.due_dates.tolist(), jobs.unit) == ([60, 120], [120, 240], "min")
    with pytest.raises(InputError, match="due_dates holds durations"):
        SMTWT([30, 50], [1, 1], hours)
    with pytest.raises(InputError, match="due_dates holds dates"):
        SMTWT([30, 50], [1, 1], pd.Timestamp("2030-01-01", tz="UTC") + hours)
    with pytest.raises(InputError, match="distances holds durations"):
        TSP(distances=FRAME * pd.Timedelta(minutes=1))
