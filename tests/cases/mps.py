from gpuopt.methods import ASMPS, DMPS, MPS, TSPMPS, CoMPS
from gpuopt.models.clinic import Clinic, PatientType, Role
from tests.cases import Case

CLINIC = Clinic(
    [Role("nurse", 2, 1, shifts=["8:00-9:00", "8:15-11:00"]), Role("doctor", 5, 9)],
    [
        PatientType("new", [("nurse", 15), ("doctor", 20), ("nurse", 5)], 2),
        PatientType("returning", [("doctor", 12)], 2, no_show=0.2),
    ],
    opens="8:00",
    closes="11:00",
    breaks=["9:30-9:50"],
    arrival_spread=4,
    room_cost=2,
    replications=35,
    fresh_replications=200,
)
SMALL = {"neighbours": 3, "small_draws": 1, "big_draws": 1, "patience": 1, "elites": 3, "newborns": 1}

CASES = [
    Case("formula", MPS(cheap_points=64, knots=6), 3, 4),
    Case("formula", DMPS(cheap_points=64, fit="values", screen=False), 3, 2),
    Case("smtwt", CoMPS(**SMALL, local_search="pass"), 2, 4),
    Case("tsp", TSPMPS(**SMALL), 1, 2),
    Case(CLINIC, ASMPS(**SMALL), 2, 3),
]
