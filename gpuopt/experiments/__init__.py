"""Many runs: plan, store, run and report. docs/experiments.md is the manual."""

from gpuopt.experiments.experiment import Experiment, Tally
from gpuopt.experiments.islands import solve_on_islands
from gpuopt.experiments.report import write_report
from gpuopt.experiments.store import Record, read_store
from gpuopt.experiments.summary import summarise
from gpuopt.experiments.targets import ecdfs, expected_running_times

__all__ = [
    "Experiment",
    "Record",
    "Tally",
    "ecdfs",
    "expected_running_times",
    "read_store",
    "solve_on_islands",
    "summarise",
    "write_report",
]
