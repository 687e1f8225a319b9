"""Many problems in one call. `call.py` has `solve_many`, and `lockstep.py` runs a stack of instances."""
