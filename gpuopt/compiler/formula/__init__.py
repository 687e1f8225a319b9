"""From formulas to the typed form: text becomes a tree, then a graph of operations, which NumPy can also run."""
