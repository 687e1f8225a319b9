"""From Python functions to the typed form. Python evaluates all that does not depend on x; the rest is traced."""
