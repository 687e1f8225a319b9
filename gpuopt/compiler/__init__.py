"""From formulas and Python functions to one typed form, and from that to C++ for every backend."""
