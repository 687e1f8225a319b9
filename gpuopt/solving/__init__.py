"""The solve loop: budgets, the best solution, history, callbacks and interruption."""
