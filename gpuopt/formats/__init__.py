"""Readers and writers of problem and solution files. docs/files.md describes each format."""

from gpuopt.formats.numbering import item_names
from gpuopt.formats.output import check_destination, csv_text, printable, write_atomically
from gpuopt.formats.readers import read
from gpuopt.formats.solutions import StoredSolution, check_solution, read_solution
from gpuopt.formats.writers import annotate, check_writable, json_text, write_solution

__all__ = [
    "StoredSolution",
    "annotate",
    "check_destination",
    "check_solution",
    "check_writable",
    "csv_text",
    "item_names",
    "json_text",
    "printable",
    "read",
    "read_solution",
    "write_atomically",
    "write_solution",
]
