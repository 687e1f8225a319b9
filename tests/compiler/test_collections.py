"""Dicts, sets and lists that depend on x: first drafts, generated programs, and the loops that they become."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from gpuopt import Binary, Integer, Problem
from gpuopt.backends import Cpu, Numpy
from gpuopt.compiler.fusion import fused
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Add, Block, If, Loop, Store, every
from gpuopt.models.custom.compiled import Compiled
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.translation import translate
from tests.compiler.drafts import DRAFTS
from tests.compiler.harness import Batch, compiled, function_of
from tests.compiler.test_generated import blocks, forms

QUICK = Cpu(1, ("-O0", "-march=native"))
LABELS = Integer([0] * 6, 3)


@pytest.mark.long
def test_first_drafts_compile_and_give_the_interpreters_answer():
    batch = Batch(DRAFTS.values())
    assert [name for k, name in enumerate(DRAFTS) if batch.compare(k, QUICK) < 1] == []


TEMPLATE = """from collections import Counter, defaultdict
NAMES = ["a", "b", "c", "d"]
def f(x):
    total, counts, table, seen, groups = 0, {counts}, {table}, {seen}, defaultdict({group})
    for i, v in enumerate(x):
        {fill}
    {use}
    return total
"""
KEYS = {
    "number": ("v", "i % 3", "int(v) - 2", "x[i - 1] + v"),
    "text": ("NAMES[v]", "NAMES[i % 4]", '"b"'),
    "pair": ("(v, i % 2)", "(x[0], v)", "(1, 1)"),
}
SAMPLES = {
    "number": ("0", "2", "x[2]"),
    "text": ('"a"', '"c"', "NAMES[x[2]]"),
    "pair": ("(1, 1)", "(0, 1)", "(x[2], 0)"),
}


@st.composite
def programs(draw):
    kind = draw(st.sampled_from(sorted(KEYS)))
    keys, (a, b, chosen) = st.sampled_from(KEYS[kind]), SAMPLES[kind]
    group, put = draw(st.sampled_from([("list", "append"), ("set", "add")]))
    changes = forms(
        *("counts[{k}] += v", "counts[{k}] -= 1", "total += counts[{k}]", "table[{k}] = i", "seen.add({k})"),
        *("table[{k}] = table.get({k}, 0) + v", "total += table.pop({k}, 3)", "total += table.setdefault({k}, i)"),
        *("seen.discard({k})", "total += ({k} in seen) + 2 * ({k} in table)", "total += table.get({k}, 7)"),
        *(f"groups[{{k}}].{put}(i)", f"groups[{{k}}].{put}(v)", "total += len(groups[{k}]) + len(counts)"),
        k=keys,
    )
    uses = forms(
        *("total += len({d})", "total += sum(n * n for n in {d}.values())", "total += max({d}.values(), default=-1)"),
        *("total += {d}.get({k}, 0) + ({k} in {d})", "total += sum(k * n for k, n in enumerate({d}.values()))"),
        *("for n in {d}.values():\n    total = 2 * total + n", "for n in {d}.values():\n    m = n + 1\n    total += m"),
        *(
            "for n in {d}.values():\n    if n > 1:\n        return n",
            "total += min([n for n in {d}.values()], default=5)",
        ),
        *("if {d}:\n    total += max({d}, key={d}.get) == {k}", "total += len(seen & set({d})) + len(seen | {{{k}}})"),
        *("total += sum(len(g) * sum(g) for g in groups.values())", "total += len(groups) + len(seen)"),
        *("total += sum(max(g) - len(set(g)) for g in groups.values() if g)", "total += sum(sorted(groups[{k}])[:1])"),
        "total += sum(v * len(g) for g in groups.values() for v in g)",
        d=st.sampled_from(["counts", "table"]),
        k=st.sampled_from(SAMPLES[kind]),
    )
    return TEMPLATE.format(
        counts=draw(
            st.sampled_from(["Counter()", "defaultdict(int)", "defaultdict(lambda: 2)", f"Counter([{b}, {a}])"])
        ),
        table=draw(st.sampled_from(["{}", f"{{{b}: 4, {a}: 1}}", f"{{{chosen}: 1}}"])),
        seen=draw(st.sampled_from(["set()", f"{{{a}, {b}}}"])),
        group=group,
        fill=draw(blocks(changes | forms("if v > 1:\n    {p}", p=changes), 3)).replace("\n", "\n    "),
        use=draw(blocks(uses, 2)),
    )


@pytest.mark.long
def test_generated_uses_of_dicts_and_sets_give_the_interpreters_answer(exhaustive):
    texts, kept = [], []
    settings(max_examples=150 if exhaustive else 25, phases=[Phase.generate])(
        given(programs())(lambda text: texts.append(text))
    )()
    for text in texts:
        try:
            kept.append(compiled(LABELS, function_of(text)))
        except Refusal as refusal:
            raise AssertionError(f"{refusal}\n{text}") from None
    batch = Batch(kept)
    for k, text in enumerate(texts):
        try:
            assert batch.compare(k, QUICK) == 1
        except AssertionError as error:
            raise AssertionError(f"{error}\n{text}") from None


def statements(function, **more):
    plain = Interpreted(Problem(Integer([0] * 60, 3), function, **more).statement, Numpy(), lambda: False)
    return list(every(fused(translate(plain, bounds_check=True).program.body)))


def test_a_counter_keyed_by_x_is_an_array_that_is_added_to():
    def clashes(x):
        used = Counter()
        for i, slot in enumerate(x):
            used["abc"[i % 3], slot] += 1
        return sum(n - 1 for n in used.values())

    found = statements(clashes)
    assert {statement.buffer.shape for statement in found if isinstance(statement, Add)} == {(3, 4)}
    assert not any(isinstance(statement, If | Block) for statement in found)


def test_lists_that_are_only_counted_need_no_room_for_their_items():
    def spread(x):
        days = defaultdict(list)
        for i, period in enumerate(x):
            days[i // 6].append(period)
        return sum(max(day) - min(day) + 1 - len(set(day)) for day in days.values())

    assert max(statement.buffer.size for statement in statements(spread) if isinstance(statement, Store)) == 10 * 4


def test_appends_that_do_not_depend_on_x_go_to_known_places():
    def rules(x):
        rows = {f"nurse {k}": x[6 * k : 6 * k + 6] for k in range(10)}
        return [rows[name][d] - 2 for name in rows for d in range(6) if d != len(name) - 5]

    stores = [statement for statement in statements(sum, inequalities=rules) if isinstance(statement, Store)]
    assert not any(index.varies for store in stores for index in store.indices)


def test_many_constraints_of_one_text_are_one_loop():
    pairs = np.random.default_rng(0).integers(0, 60, (500, 2)).tolist()
    rules = [lambda x, a=a, b=b: 1 - x[a] - 2 * x[b] for a, b in pairs]
    found = statements(sum, inequalities=[*rules[:100], lambda x: x[0] - 3, *rules[100:]])
    assert len(found) < 20
    assert [statement.count.data for statement in found if isinstance(statement, Loop)] == [500]


def test_each_of_many_constraints_keeps_its_place_and_its_data():
    def rule(members, limit):
        return lambda x: sum(x[k] for k in members) - limit

    rules = [rule(list(range(k % 4, 6)), k % 3) for k in range(12)]
    problem = Problem(Binary(6), sum, inequalities=[*rules[:5], lambda x: x[:2] - 1, *rules[5:]])
    plain = Interpreted(problem.statement, Cpu(1), lambda: False)
    genes = np.random.default_rng(0).uniform(0, 2, (20, 6))
    assert np.array_equal(Compiled(plain, translate(plain, True), insist=True).returned(genes), plain.returned(genes))


COSTS = np.random.default_rng(1).integers(1, 99, (30, 60))


def nearest_of_a_list(x):
    opened = [j for j in range(60) if x[j]]
    return len(opened) + sum(min(row[j] for j in opened) for row in COSTS)


def cost_of_appended(x):
    opened = []
    for j in range(60):
        if x[j]:
            opened.append(j)
    return sum(COSTS[0, j] for j in opened)


@pytest.mark.parametrize("function", [nearest_of_a_list, cost_of_appended, lambda x: COSTS[:, x > 0].min(axis=1).sum()])
def test_a_fold_over_the_chosen_items_gathers_nothing(function):
    assert not any(isinstance(statement, Loop) for statement in statements(function))
