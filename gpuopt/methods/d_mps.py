"""Mode pursuing sampling for discrete variables, with the double sphere (Sharif, 2007, sections 3.4 and 3.5)."""

import math
from dataclasses import dataclass

import numpy as np

from gpuopt.search import Search, State, parameter
from gpuopt.search.pursuit.surrogate import Plan, SurrogateMethod, box_of

REAL_LEVELS = 10**5  # a real variable counts as a grid this fine


@dataclass(frozen=True, kw_only=True)
class DMPS(SurrogateMethod):
    """For a costly objective of discrete variables: a spline guides sampling in two spheres round the best point.

    An iteration evaluates as many points as the population, and no point is evaluated twice. After an improvement
    sphere S grows and sphere B shrinks; after `patience` iterations without one, they do the opposite.
    """

    name = "d-mps"

    radius: float = parameter(0.33, "the first radius of S, where each variable runs from 0 to 1", above=0)
    contraction: float = parameter(0.5, "the factor by which a radius shrinks", above=0, most=1)
    patience: int = parameter(1, "iterations without improvement before the radii change", least=1)

    def prepare(self, search: Search, state: State) -> int:
        box = box_of(search.problem)
        most = math.sqrt(box.n) / 2
        finest = np.where(box.levels > 0, box.levels, REAL_LEVELS).max()
        least = min(max(1, search.population / (2 * box.n)) / float(finest), most)
        state.radius_limits = [least, most]
        state.radii = [min(max(self.radius, least), most), most]  # of S and B
        return 0

    def plan(self, search: Search, state: State) -> Plan:
        if state.size > search.population or state.idle:  # the first points had nothing to improve on
            state.radii = self.resized(state.radii, state.radius_limits, state.idle)
        return Plan(min(state.radii), max(state.radii))

    def resized(self, radii: list[float], limits: list[float], idle: int) -> list[float]:
        """The radii of S and B after `idle` iterations without improvement."""
        if idle % self.patience:
            return radii
        if idle and radii == limits:  # B bounces back, to sweep the space again layer by layer
            return [limits[0], limits[0]]
        factor = self.contraction if idle else 1 / self.contraction
        return [min(max(radius, limits[0]), limits[1]) for radius in (radii[0] * factor, radii[1] / factor)]
