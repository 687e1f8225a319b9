"""The benchmark formats of routing with a fleet's rules. docs/vrp.md describes them."""

from gpuopt.formats.fleet.classic import classic_reader
from gpuopt.formats.fleet.ortools import is_ortools, read_ortools
from gpuopt.formats.fleet.plans import is_res, read_res, read_sol, res_text, scaled_cost
from gpuopt.formats.fleet.vrplib import has_fleet_rules, read_vrplib

__all__ = [
    "classic_reader",
    "has_fleet_rules",
    "is_ortools",
    "is_res",
    "read_ortools",
    "read_res",
    "read_sol",
    "read_vrplib",
    "res_text",
    "scaled_cost",
]
