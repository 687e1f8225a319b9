import os
import signal
from pathlib import Path

from gpuopt.methods import GA


def mortal(marker, deaths=1, seed=None, at=3):
    """ga, but it kills its own process in mid-run, so many times. `marker` is a file that counts them."""

    class Mortal(GA):  # local, so that it is sent to workers by value
        def step(self, search, state, span):
            due = span.first <= at < span.last and seed in (None, search.seed)
            if due and (not Path(marker).exists() or Path(marker).stat().st_size < deaths):
                with open(marker, "a") as file:
                    file.write("x")
                os.kill(os.getpid(), signal.SIGKILL)
            super().step(search, state, span)

    return Mortal()
