from xml.etree import ElementTree

import numpy as np
import pytest

import gpuopt
from gpuopt import plots

pytestmark = pytest.mark.filterwarnings("error")


def solved(problem):
    return gpuopt.solve(problem, backend="numpy", iterations=4, population=8, seed=1)


def drawn(problem):
    result = solved(problem)
    return result, *plots.draw(problem, result).axes


def test_the_tour_is_closed_and_the_curve_ends_at_the_result():
    problem = gpuopt.load("towns-40")
    result, left, right = drawn(problem)
    tour = result.solution
    assert np.array_equal(left.lines[0].get_xydata(), problem.distances.coordinates[[*tour, tour[0]]])
    assert right.lines[0].get_xydata()[-1].tolist() == [result.seconds, result.objective]


def test_a_matrix_is_embedded_at_its_own_distances():
    matrix = gpuopt.load("towns-40").distances.table
    result, left, _ = drawn(gpuopt.TSP(distances=matrix))
    legs = np.hypot(*np.diff(left.lines[0].get_xydata(), axis=0).T)
    assert np.corrcoef(legs, matrix[result.solution, np.roll(result.solution, -1)])[0, 1] > 0.99
    assert "estimated" in left.get_title("left")


def test_no_leg_crosses_the_map_to_pass_the_date_line():
    _, left, _ = drawn(gpuopt.TSP([[0, 170], [10, -170], [20, 175]], metric="great-circle"))
    assert np.nanmax(np.abs(np.diff(left.lines[0].get_xdata()))) <= 10


def test_each_route_is_drawn():
    problem = gpuopt.load("bakery-20")
    result, left, _ = drawn(problem)
    lines = [line.get_xydata().tolist() for line in left.lines]
    assert all(problem.distances.coordinates[route].tolist() in lines for route in result.solution)


def test_tardy_jobs_are_marked():
    _, left, _ = drawn(gpuopt.SMTWT([2, 3], [1, 1], [2, 4]))
    bars = {bars.get_label(): np.ravel(bars.get_segments()).tolist() for bars in left.collections}
    assert (bars["on time"], bars["tardy"]) == ([0, 0, 2, 0], [2, 1, 5, 1])


def test_a_design_is_placed_between_its_bounds():
    result, left, _ = drawn(gpuopt.load("g06"))
    x1, x2 = result.solution
    assert left.collections[0].get_offsets()[:, 0].tolist() == pytest.approx([(x1 - 13) / 87, x2 / 100])


def test_names_stay_text_even_on_the_smallest_problem(tmp_path):
    problem = gpuopt.TSP(distances=[[0]], name=r"$\bad{$", labels=["<a>$\\x$\x07漢字"])
    with pytest.warns(UserWarning, match="font lacks") as warned:
        plots.save(tmp_path / "a.svg", problem, solved(problem))
    assert len(warned) == 1 and ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_a_path_is_not_closed():
    _, left, _ = drawn(gpuopt.TSP([[0, 0], [1, 0], [3, 0]], start=2, end=0))
    assert left.lines[0].get_xdata().tolist() == [3, 1, 0]


def test_a_plan_has_a_legend_directions_and_a_timeline():
    problem = gpuopt.load("grocer-24")
    result = gpuopt.solve(problem, backend="numpy", iterations=0, population=2, seed=1)
    left, _, timeline = plots.draw(problem, result).axes
    routes = problem.schedule(result.solution)
    assert all(any(route.name in text.get_text() for text in left.get_legend().texts) for route in routes)
    assert sum(text.arrow_patch is not None for text in left.texts) >= len(routes)
    served = [bars.get_segments() for bars in timeline.collections if bars.get_label() == "serving"]
    assert [[bar[0, 0] for bar in bars] for bars in served] == [[v.start for v in r.visits[1:-1]] for r in routes]


def test_a_design_may_have_text_and_parts():
    metal = [gpuopt.Variable("metal", values=("steel", "tin"))]
    for space, cost in (
        (metal, lambda x: len(x[0])),
        (gpuopt.Composite(metal, gpuopt.Permutation(2)), lambda x: len(x[0][0])),
    ):
        problem = gpuopt.Problem(space, cost, jit=False)
        figure = gpuopt.plots.draw(problem, gpuopt.solve(problem, "ga", iterations=2, seed=1, backend="numpy"))
        assert figure.axes[0].get_yticklabels()[0].get_text().endswith("= tin")


def _planned(space, solution, objective=lambda x: 0, **rules):
    problem = gpuopt.Problem(space, objective, inequalities=rules, jit=False)
    return problem, gpuopt.solve(problem, "ga", start=solution, evaluations=1, seed=1)


def test_a_roster_is_a_grid_beside_its_rules():
    space = gpuopt.Choice(("off", "$day"), {"nurse": ["Ann", "Bo"], "day": 3})
    plan = [["off", "$day", "off"], ["$day"] * 3]
    problem, result = _planned(space, plan, lambda x: {"pay": 4, "fairness": 9}, rest=lambda x: 2)
    grid, _, rules = gpuopt.plots.draw(problem, result).axes
    assert grid.collections[0].get_array().tolist() == [[0, 1, 0], [1, 1, 1]]
    assert [label.get_text() for label in grid.get_yticklabels()] == ["Ann", "Bo"]
    assert [label.get_text() for label in rules.get_yticklabels()] == ["rest", "fairness", "pay"]
    assert [bar.get_width() for bar in rules.patches] == [2, 9, 4]


def test_each_part_of_a_composite_is_drawn(tmp_path):
    space = gpuopt.Composite(
        routes=gpuopt.Lists(["a", "b", "c"], ["van"], optional=True),
        sites=gpuopt.Subset(3, 1),
        flow=gpuopt.Real(0, 1, shape=(2, 2)),
    )
    problem, result = _planned(space, [{"van": ["c", "a"]}, [1], np.eye(2)])
    routes = next(axes for axes in gpuopt.plots.draw(problem, result).axes if "routes" in axes.get_title("left"))
    assert {text.get_text(): text.get_position() for text in routes.texts} == {"c": (0, 0), "a": (1, 0), "b": (0, 1)}
    gpuopt.plots.save(tmp_path / "plan.svg", problem, result)


def test_a_gantt_chart_takes_numbers_or_dates():
    (axes,) = gpuopt.plots.gantt([("cut", "M10", 2, 5), ("weld", "M9", 5, 9)]).axes
    assert [(bar.get_x(), bar.get_width(), round(bar.get_center()[1])) for bar in axes.patches] == [
        (2, 3, 1),
        (5, 4, 0),
    ]
    noon = np.datetime64("2025-03-01T12:00")
    (axes,) = gpuopt.plots.gantt([("cut", "saw", noon, noon + 360, "red")]).axes
    assert axes.patches[0].get_width() == pytest.approx(0.25)
    for rows, message in ([("cut", "saw", 5, 2)], "task cut starts at 5 and ends at 2"), ([(1, 2, 3)], "rows of"):
        with pytest.raises(gpuopt.InputError, match=message):
            gpuopt.plots.gantt(rows)
