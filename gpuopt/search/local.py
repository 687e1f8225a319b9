"""What the local searches share: chains that walk by moves, each priced by what it changes where the problem allows."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

from gpuopt.backends.signatures import LANES
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.pricing import Pricing, is_uniform, parts_of
from gpuopt.models.spaces import Box
from gpuopt.models.spaces.base import Space
from gpuopt.search.chains import Annealing
from gpuopt.search.moves import learns_neighbours, neighbourhoods, pricing_of, structure_of
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.search import Budget, Search, Span, State

STEPS_A_VARIABLE = 2000  # that each chain should get, before there are more chains
MIN_PRICED = 40  # variables, below which a whole evaluation is about as quick
STARVED = 200  # moves for each variable, with which a chain has hardly begun
MIN_WARNED_SECONDS = 2  # a shorter search is taken for a trial
MAX_SCRATCH = 2**32  # bytes, of all chains together
PADDING_BYTES = 128  # since each array begins at a multiple of 8
GROUPS = 4  # of lanes, in kernels/search/local/summed.cuh
MAX_CHANGED_VARIABLES = 16  # as in kernels/search/local/solution.cuh
INDEX_TYPES = {1: "unsigned char", 2: "unsigned short", 4: "int"}  # by their bytes
CELL_BYTES = 32 + 40 + 4 + 1  # a cell, its entry in the journal, its place among the unsettled, and its flag


class SearchWarning(UserWarning):
    """A problem was searched badly because of how it is written. The message names the line."""


def walker_form(problem: Model) -> DeviceModel:
    """The problem's own form, with what kernels/search/local/chain.cuh needs, and with the field `pricing`."""
    form, space, pricing = problem.device(), problem.space, pricing_of(problem)
    kinds = {part.kind for part in parts_of(space)}
    is_direct = space.is_direct and space.pins is None
    decoded = pricing.decoded if pricing else not is_direct
    flags = {
        "DIRECT": is_direct,
        "DECODED": decoded,
        "UNIFORM": isinstance(space, Box) and is_uniform(space),
        "HAS_ORDER": "permutation" in kinds,
        "HAS_LISTS": "lists" in kinds,
        "HAS_SUBSET": "subset" in kinds,
        "LEARNS_NEIGHBOURS": learns_neighbours(problem),
        "ORDER_FREE": pricing is not None and pricing.order_free,
        "WHOLE_LIMITS": pricing is not None and pricing.has_whole_limits(),
    }
    evaluated_type = space.value_type if decoded else "Gene"
    value_type = pricing.value_type if pricing else evaluated_type
    source = (
        f"{form.source}{space.decoding()}"
        f"{pricing.plan.source if pricing else ''}"
        f"constexpr int NEIGHBOURHOODS = {len(neighbourhoods(problem))};\n"
        f"namespace local {{\nusing Value = {value_type};\nusing Index = {INDEX_TYPES[_index_bytes(space)]};\n"
        f"constexpr int PARTS = {len(parts_of(space))};\n"
        f"constexpr bool {', '.join(f'{name} = {str(on).lower()}' for name, on in flags.items())};\n}}\n"
    )
    if "vector" in kinds:
        source += '#define HAS_VARIABLES\n#include "search/local/vector_moves.cuh"\n'
    source += f'#include "search/local/{_walker_file(pricing)}"\n'
    fields = (pricing.fields() if pricing else {"values": space.value_count}) | {"structure": structure_of(problem)}
    return dataclasses.replace(form, source=source, fields={**form.fields, "pricing": fields})


def _index_bytes(space: Space) -> int:
    """Of a number that holds any item or position."""
    largest = max(space.n, space.value_count)
    return next(size for size in INDEX_TYPES if largest < 256**size)


def _walker_file(pricing: Pricing | None) -> str:
    if pricing is None:
        return "evaluated.cuh"
    return "summed.cuh" if pricing.plan.shares_terms else "priced.cuh"


def gains_by_pricing(problem: Model) -> bool:
    """Whether a method that can do without the walker should take it, and a build of its own with it."""
    space = problem.space
    if space.n < MIN_PRICED or (isinstance(space, Box) and not space.levels.all() and space.is_direct):
        return False
    pricing = pricing_of(problem)
    return pricing is not None and pricing.plan.effort < pricing.plan.whole_effort / 3


def walker_form_with(problem: Model, policy: str) -> DeviceModel:
    """The same with the kernel file of a policy, and with the option `WALKER` to say so."""
    form = walker_form(problem)
    return dataclasses.replace(form, source=f'{form.source}#include "{policy}"\n', options={"WALKER": True})


def walker_kernel(search: Search, kernel: str, scratch: int) -> tuple[str, int, dict[str, Any]]:
    """A method's kernel, its scratch and its further arguments; or those of its policy, if the form has that."""
    if "WALKER" not in search.form.options:
        return kernel, scratch, {}
    return f"{kernel}_priced", walker_scratch(search.problem), {"pricing": search.model["pricing"]}


def walker_scratch(problem: Model) -> int:
    """The bytes that a walker takes. A team of one lane leaves most of them untouched."""
    space, pricing = problem.space, pricing_of(problem)
    kinds = {part.kind for part in parts_of(space)}
    has_items = kinds != {"vector"}
    shared = PADDING_BYTES + 4 * space.n * (has_items + ("lists" in kinds))
    if pricing is None:
        return shared + 3 * 8 * space.value_count
    plan, value = pricing.plan, 4 if pricing.value_type == "int" else 8
    entry = value if "vector" in kinds else _index_bytes(space)
    shared += 2 * value * space.value_count + (plan.policy_scratch if plan.has_timeline else 0)
    if plan.shares_terms:
        changes = space.value_count if has_items else MAX_CHANGED_VARIABLES
        return shared + GROUPS * entry * (space.value_count + 2 * changes)
    own = CELL_BYTES * plan.cells + entry * space.value_count * plan.copies_x
    return shared + pricing.rules // 8 + 8 * plan.trace + LANES * own


def walker_population(method: Annealing, kernel: str, problem: Model, budget: Budget, width: int) -> int:
    scratch = walker_scratch(problem)
    teams = min(resident_teams(method, problem, width, kernel, scratch), max(MAX_SCRATCH // scratch, 16))
    teams = max(teams, 16 if problem.batched else problem.parallel)
    evaluations = budget.evaluations or 2**62
    chains = evaluations // (STEPS_A_VARIABLE * problem.space.n)
    if budget.seconds is not None and pricing_of(problem):  # an estimate of the evaluations knows of no prices
        chains = max(chains, min(width, evaluations))
    return max(1, min(teams, chains))


@dataclass(frozen=True, kw_only=True)
class LocalSearch(Annealing):
    """A policy over the walker of kernels/search/local/chain.cuh."""

    kernel: ClassVar[str]
    stacks = True

    def form(self, problem: Model) -> DeviceModel:
        return walker_form(problem)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return walker_population(self, self.kernel, problem, budget, width)

    def walk(self, search: Search, state: State, span: Span, together: bool = True, **arguments: Any) -> None:
        """Unless the chains work `together`, they exchange no solutions."""
        for piece in self.epochs(search, state, span, together):
            self.walk_piece(search, state, piece, **arguments)

    def walk_piece(self, search: Search, state: State, piece: Span, **arguments: Any) -> None:
        batch, scratch = (state.candidates, state.candidate_scores), walker_scratch(search.problem)
        given = {"chains": state, "pricing": search.model["pricing"], **arguments}
        search.iterate(self.kernel, search.population, piece, batch, scratch, **given)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        pricing = pricing_of(search.problem)
        if pricing and pricing.plan.obstacle and not search.budget.evaluations and not search.budget.iterations:
            _warn_if_starved(search, state, pricing.plan.obstacle)
        return {"moves priced by": ", ".join(pricing.plan.found if pricing else ()) or "a whole evaluation"}


def _warn_if_starved(search: Search, state: State, obstacle: str) -> None:
    moves = state.evaluations / search.population / search.n
    if moves < STARVED and (search.budget.seconds or 0) >= MIN_WARNED_SECONDS:
        message = (
            f"the search made only {moves:.0f} moves for each variable, so its answer may be far from the best. "
            f"Each move evaluates nearly all of the problem, because {obstacle}"
        )
        warnings.warn(message, SearchWarning, stacklevel=2)
