"""The benchmark formats of routing with a fleet's rules. docs/vrp.md describes them."""

from gpuopt.formats.fleet.classic import classic_reader
from gpuopt.formats.fleet.plans import is_res, read_res, read_sol, res_text, scaled_cost
from gpuopt.formats.fleet.vrplib import has_fleet_rules, read_vrplib

__all__ = [
    "classic_reader",
    "has_fleet_rules",
    "is_res",
    "read_res",
    "read_sol",
    "read_vrplib",
    "res_text",
    "scaled_cost",
]
