"""The flow of control in bytecode: where each instruction leads, where the loops are, and where paths meet."""

import dis
from types import CodeType
from typing import NamedTuple


class Loop(NamedTuple):
    first: int
    last: int
    follow: int | None  # where `break` leads


class Flow:
    """Instructions are known by their positions in `steps`. `loops` has the last of each loop by its first."""

    def __init__(self, code: CodeType) -> None:
        self.steps = list(dis.get_instructions(code))
        self.at = {step.offset: k for k, step in enumerate(self.steps)}
        ends = {j: k for k in self._reached() for j in self.successors(k) if j <= k}
        for k, step in enumerate(self.steps):
            if step.opname == "FOR_ITER":
                ends[self._with_prefix(k)] = self.at[step.argval] - 1
        # A `continue` in a `while` jumps to a copy of the test before the loop. That copy is simply followed.
        self.loops = {a: b for a, b in ends.items() if not any(a < c <= b < d for c, d in ends.items())}

    def _with_prefix(self, k: int) -> int:
        return self._with_prefix(k - 1) if self.steps[k - 1].opname == "EXTENDED_ARG" else k

    def _reached(self) -> list[int]:
        """In order, all instructions but those that only an exception leads to."""
        reached, waiting = set(), [0]
        while waiting:
            if (j := waiting.pop()) not in reached:
                reached.add(j)
                waiting += self.successors(j)
        return sorted(reached)

    def successors(self, k: int) -> list[int]:
        step = self.steps[k]
        if step.opname.startswith(("RETURN_VALUE", "RETURN_CONST", "RAISE", "RERAISE")):
            return []
        jump = [self.at[step.argval]] if step.opcode in dis.hasjrel else []
        always = step.opname.startswith(("JUMP_FORWARD", "JUMP_BACKWARD")) or self.skips_inlined_builtin(k)
        return jump if always else [k + 1, *jump]

    def skips_inlined_builtin(self, k: int) -> bool:
        """From Python 3.14 on, `any(... for ...)` and its like have a loop beside the call, which is passed over."""
        before = [step.opname for step in self.steps[max(k - 4, 0) : k] if step.opname != "EXTENDED_ARG"]
        is_test = before[-3:] == ["COPY", "LOAD_COMMON_CONSTANT", "IS_OP"]
        return is_test and self.steps[k].opname == "POP_JUMP_IF_FALSE"

    def meeting(self, starts: list[int], stop: int | None, loops: list[Loop]) -> int | None:
        """The first instruction that all paths from these reach, but for those that return or leave the loop."""
        first, last = loops[-1][:2] if loops else (-1, len(self.steps))
        onward = len(self.steps)  # stands for the next trip

        def inside(k: int, targets: list[int]) -> set[int]:
            return {onward if j == first else j for j in targets if j == first or k < j <= last}

        frontier = inside(max(first, -1), starts)
        while len(frontier) > 1 and min(frontier) != stop:
            frontier.remove(k := min(frontier))
            frontier |= inside(k, self.successors(k))
        if not frontier:
            return stop
        return first if min(frontier) == onward else min(frontier)
