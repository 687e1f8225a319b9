"""Pricing a move by what it changes. plan.py puts together what sums.py, links.py and scans.py find in a program."""
