"""Many runs: plan, store, run and report. docs/experiments.md is the manual."""

from gpuopt.experiments.experiment import Experiment, Tally
from gpuopt.experiments.islands import solve_on_islands
from gpuopt.experiments.report import write_report
from gpuopt.experiments.store import Record, read_store
from gpuopt.experiments.summary import summarise

__all__ = ["Experiment", "Record", "Tally", "read_store", "solve_on_islands", "summarise", "write_report"]
