"""Launching the kernels that open and close an epoch of ruin and recreate."""

import numpy as np

from gpuopt.backends.signatures import Fields
from gpuopt.models.routing.fleet_form import FleetForm
from gpuopt.search.routes.plans import epoch_scratch
from gpuopt.search.search import AT_START, Search, State

USUAL_GROWTH, BUILDING_GROWTH = 1, 8  # empty slots, in eighths of the routes

PACKING_SHARE = 0.4
"""Of the budget: spent on making room for missing customers, and on shedding routes if the fewest come first."""

PATIENCE_SHARE = 0.1
"""After this, routes are shed even though some customers have never been served."""


class Epochs:
    def __init__(self, search: Search, state: State) -> None:
        assert isinstance(search.form, FleetForm)
        self.search, self.state, self.form = search, state, search.form
        self.plans, self.islands = Fields(state.plans), state.plans["islands"]
        self.scratch = epoch_scratch(self.form, state.plans)

    def open(self, step: int, packing: bool = False, growth: int = USUAL_GROWTH) -> None:
        lenient = packing and self.form.fields["forbidden"] is not None
        penalties = {"base_penalties": self.state.base_penalties, "lenient_access": lenient * self.form.dearest_stop}
        self.search.launch(
            "sisr_open", self.islands, self.scratch, step=step, plans=self.plans, growth=growth, **penalties
        )

    def report(self, closes: bool = False) -> None:
        self.search.launch("sisr_report", self.islands, plans=self.plans, closes=closes)

    def turn(self, step: int, progress: float, exchanges: bool) -> None:
        """Close one epoch and open the next."""
        packing = progress < PACKING_SHARE
        phase = {"packing": packing, "sheds": progress >= PATIENCE_SHARE, "exchanges": exchanges}
        settings = {"step": step, "absence": self.form.cost_bound, **phase}
        self.report(closes=True)
        self.search.launch("sisr_close", self.islands, self.scratch, plans=self.plans, **settings)
        self.open(step, packing)

    def build(self, moves: Fields, scratch: int) -> None:
        """Insert every customer into the genes of the first island, which must have one part."""
        cursor = self.search.zeros(1, np.int32)
        while self.search.download(cursor)[0] < self.search.n:
            self.open(AT_START.first, growth=BUILDING_GROWTH)
            self.search.launch("sisr_build", 1, scratch, plans=self.plans, moves=moves, cursor=cursor)
