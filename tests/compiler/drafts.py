"""First drafts of well-known combinatorial problems, in varied styles of plain Python. Each must compile."""

import bisect
import functools
import heapq
import itertools
import math
import operator
import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from gpuopt import Binary, Choice, Composite, Integer, Lists, Permutation, Subset

N, K = 24, 4
R = random.Random(5)
ORDERS, BITS, LABELS = Permutation(N), Binary(N), Integer([0] * N, K - 1)
POINTS = [(R.uniform(0, 9), R.uniform(0, 9)) for _ in range(N)]
WEIGHTS = [R.randint(1, 20) for _ in range(N)]
EDGES = sorted({tuple(sorted(R.sample(range(N), 2))) for _ in range(3 * N)})
NEIGHBOURS = {v: {b if a == v else a for a, b in EDGES if v in (a, b)} for v in range(N)}
SETS = [set(R.sample(range(40), R.randint(2, 7))) for _ in range(N)]
NAMES = [f"guest {k}" for k in range(N)]
LIKES = {frozenset(R.sample(NAMES, 2)): R.randint(-5, 5) for _ in range(60)}
CLAUSES = [[R.choice([-1, 1]) * (v + 1) for v in R.sample(range(N), 3)] for _ in range(80)]
JOBS = [[(m, R.randint(1, 9)) for m in R.sample(range(K), K)] for _ in range(N // K)]
OPERATIONS = [job for job in range(N // K) for _ in range(K)]
STUDENTS = [sorted(R.sample(range(N), R.randint(2, 4))) for _ in range(30)]


class Kind(Enum):
    DRY = 1
    COLD = 2


@dataclass
class Task:
    name: str
    length: int
    kind: Kind
    after: list = field(default_factory=list)
    needs: dict = field(default_factory=dict)


TASKS = [
    Task(f"t{k}", R.randint(1, 5), R.choice(list(Kind)), R.sample(range(k), min(k, k % 3)), {"crew": R.randint(1, 3)})
    for k in range(N)
]
DRAFTS = {}


def over(space):
    def register(function):
        DRAFTS[function.__name__] = space, function
        return function

    return register


@over(BITS)
def maximum_coverage(x):
    covered = set()
    for chosen, members in zip(x, SETS, strict=True):
        if chosen:
            covered |= members
    return len(covered) - 2 * sum(x)


@over(BITS)
def coverage_by_union(x):
    return len(set().union(*(SETS[i] for i in range(N) if x[i])))


@over(BITS)
def dominating_set(x):
    chosen = {v for v in range(N) if x[v]}
    return len(chosen) + 5 * sum(1 for v in NEIGHBOURS if v not in chosen and not NEIGHBOURS[v] & chosen)


@over(BITS)
def clique(x):
    members = [v for v, taken in enumerate(x) if taken]
    return 3 * sum(b not in NEIGHBOURS[a] for a, b in itertools.combinations(members, 2)) - len(members)


@over(BITS)
def satisfiability(x):
    return sum(not any(x[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in CLAUSES)


@over(BITS)
def facility_location(x):
    opened = [j for j in range(N) if x[j]]
    if not opened:
        return float("inf")
    return sum(WEIGHTS[j] for j in opened) + sum(min(math.dist(p, POINTS[j]) for j in opened) for p in POINTS)


@over(BITS)
def diversity(x):
    chosen = list(itertools.compress(POINTS, x))
    return min((math.dist(a, b) for a, b in itertools.combinations(chosen, 2)), default=0)


@over(BITS)
def connected_parts(x):
    parent = list(range(N))

    def root(v):
        while parent[v] != v:
            parent[v] = parent[parent[v]]
            v = parent[v]
        return v

    for a, b in EDGES:
        if x[a] and x[b]:
            parent[root(a)] = root(b)
    return len({root(v) for v in range(N) if x[v]})


@over(BITS)
def reach(x):
    distance, queue = {0: 0}, deque([0])
    while queue:
        here = queue.popleft()
        for there in sorted(NEIGHBOURS[here]):
            if x[there] and there not in distance:
                distance[there] = distance[here] + 1
                queue.append(there)
    return sum(distance.values()) + 10 * (N - len(distance))


@over(BITS)
def breadth_first_over_sets(x):
    seen, stack = {0}, [0]
    while stack:
        for there in NEIGHBOURS[stack.pop()]:
            if x[there] and there not in seen:
                seen.add(there)
                stack.append(there)
    return len(seen)


@over(LABELS)
def seating(x):
    tables = defaultdict(list)
    for guest, table in zip(NAMES, x, strict=True):
        tables[table].append(guest)
    joy = 0
    for guests in tables.values():
        for a, b in itertools.combinations(guests, 2):
            joy += LIKES.get(frozenset((a, b)), 0)
    return joy - sum(max(0, len(guests) - 6) ** 2 for guests in tables.values())


@over(LABELS)
def seating_by_name(x):
    table_of = dict(zip(NAMES, x, strict=True))
    return sum(liking for pair, liking in LIKES.items() if len({table_of[guest] for guest in pair}) == 1)


@over(LABELS)
def clustering(x):
    clusters = {}
    for point, label in zip(POINTS, x, strict=True):
        clusters.setdefault(label, []).append(point)
    total = 0.0
    for points in clusters.values():
        xs, ys = zip(*points, strict=True)
        centre = sum(xs) / len(xs), sum(ys) / len(ys)
        total += sum(math.dist(point, centre) ** 2 for point in points)
    return total


@over(LABELS)
def balanced_loads(x):
    load = {}
    for weight, machine in zip(WEIGHTS, x, strict=True):
        load[machine] = load.get(machine, 0) + weight
    lacking = Counter({0: 7, 1: 5}) - Counter(x)
    return max(load.values()) - min(load.values()) + 100 * (K - len(load)) + lacking.total()


@over(LABELS)
def compartments(x):
    kinds = [set() for _ in range(K)]
    weight = dict.fromkeys(range(K), 0)
    for task, box in zip(TASKS, x, strict=True):
        kinds[box].add(task.kind)
        weight[box] += task.length
    return sum(len(held) > 1 for held in kinds) + sum(max(0, w - 15) for w in weight.values())


@over(LABELS)
def nested_counts(x):
    counts = defaultdict(lambda: defaultdict(int))
    for task, team in zip(TASKS, x, strict=True):
        counts[team][task.kind] += 1
    return sum(abs(row[Kind.DRY] - row[Kind.COLD]) for row in counts.values())


@over(LABELS)
def teams(x):
    members = {team: [i for i in range(N) if x[i] == team] for team in range(K)}
    strength = [sum(WEIGHTS[i] for i in people) for people in members.values()]
    return np.std(strength) + sum(abs(len(people) - N // K) for people in members.values())


@over(Integer([0] * N, 7))
def examinations(slot):
    cost = 0
    for exams in STUDENTS:
        times = sorted(slot[exam] for exam in exams)
        cost += sum(100 if a == b else 2 ** (3 - (b - a)) for a, b in itertools.pairwise(times) if b - a <= 3)
    return cost + Counter(slot).most_common(1)[0][1]


@over(Integer([0] * N, 5))
def golfers(x):
    met = Counter()
    for week in (x[:8], x[8:16], x[16:]):
        for group in range(6):
            met.update(itertools.combinations([p for p in range(8) if week[p] == group], 2))
    return sum(times - 1 for times in met.values() if times > 1)


@over(Integer([0] * 8, 40))
def golomb_ruler(x):
    marks = sorted(x)
    gaps = [b - a for a, b in itertools.combinations(marks, 2)]
    return marks[-1] - marks[0] + 50 * (len(gaps) - len(set(gaps)))


@over(Integer([1] * 16, 4))
def sudoku(x):
    grid = [list(x[4 * r : 4 * r + 4]) for r in range(4)]
    boxes = [[grid[r + i][c + j] for i in range(2) for j in range(2)] for r in (0, 2) for c in (0, 2)]
    return sum(4 - len(set(unit)) for unit in grid + [list(column) for column in zip(*grid, strict=True)] + boxes)


@over(ORDERS)
def queens(p):
    lines = Counter(row + column for row, column in enumerate(p)), Counter(r - c for r, c in enumerate(p))
    return sum(n * (n - 1) // 2 for counts in lines for n in counts.values())


@over(ORDERS)
def bandwidth(p):
    position = {vertex: k for k, vertex in enumerate(p)}
    return max(abs(position[a] - position[b]) for a, b in EDGES)


@over(ORDERS)
def greedy_colouring(p):
    colour = {}
    for v in p:
        taken = {colour[u] for u in NEIGHBOURS[v] if u in colour}
        colour[v] = next(c for c in itertools.count() if c not in taken)
    return max(colour.values()) + 1


@over(ORDERS)
def first_fit(p):
    bins = []
    for item in p:
        for contents in bins:
            if sum(contents) + WEIGHTS[item] <= 40:
                contents.append(WEIGHTS[item])
                break
        else:
            bins.append([WEIGHTS[item]])
    return len(bins) - sum((sum(contents) / 40) ** 2 for contents in bins) / len(bins)


@over(ORDERS)
def job_shop(p):
    step, job_free, machine_free = defaultdict(int), defaultdict(int), defaultdict(int)
    for job in (OPERATIONS[k] for k in p):
        machine, length = JOBS[job][step[job]]
        step[job] += 1
        job_free[job] = machine_free[machine] = max(job_free[job], machine_free[machine]) + length
    return max(job_free.values())


@over(ORDERS)
def project(p):
    finish, used, waiting = {}, defaultdict(int), list(p)
    while waiting:
        k = next(k for k in waiting if all(before in finish for before in TASKS[k].after))
        waiting.remove(k)
        task = TASKS[k]
        start = max((finish[before] for before in task.after), default=0)
        while any(used[t] + task.needs["crew"] > 4 for t in range(start, start + task.length)):
            start += 1
        for t in range(start, start + task.length):
            used[t] += task.needs["crew"]
        finish[k] = start + task.length
    return max(finish.values())


@over(ORDERS)
def parallel_machines(p):
    free = [(0, machine) for machine in range(K)]
    total = 0
    for job in p:
        time, machine = heapq.heappop(free)
        heapq.heappush(free, (time + WEIGHTS[job], machine))
        total += time
    return total


@over(ORDERS)
def tool_switches(p):
    loaded, switches = set(), 0
    for job in p:
        switches += len(SETS[job] - loaded)
        loaded = SETS[job] | (loaded if len(loaded | SETS[job]) <= 12 else set())
    return switches


@over(ORDERS)
def open_stacks(p):
    first, last = {}, {}
    for k, product in enumerate(p):
        for customer in SETS[product]:
            first.setdefault(customer, k)
            last[customer] = k
    return max(sum(first[c] <= k <= last[c] for c in first) for k in range(N))


@dataclass
class Route:
    stops: list = field(default_factory=list)
    load: int = 0

    def length(self):
        path = [(0, 0), *(POINTS[stop] for stop in self.stops), (0, 0)]
        return sum(map(math.dist, path, path[1:]))


@over(ORDERS)
def vehicle_routes(p):
    routes = [Route()]
    for stop in p:
        if routes[-1].load + WEIGHTS[stop] > 60:
            routes.append(Route())
        routes[-1].stops.append(stop)
        routes[-1].load += WEIGHTS[stop]
    return sum(route.length() for route in routes)


@over(Composite(Permutation(N), Integer([0] * N, K - 1)))
def sequences_on_machines(x):
    order, machine = x
    queues = {m: [job for job in order if machine[job] == m] for m in range(K)}
    return sum(sum(itertools.accumulate(WEIGHTS[job] for job in queue)) for queue in queues.values())


@over(Integer([0] * N, 3))
def protein_folding(turns):
    steps = {0: (1, 0), 1: (0, 1), 2: (-1, 0), 3: (0, -1)}
    here, cells, overlaps = (0, 0), {(0, 0): 0}, 0
    for k, turn in enumerate(turns, 1):
        here = (here[0] + steps[turn][0], here[1] + steps[turn][1])
        overlaps += here in cells
        cells[here] = k
    contacts = sum((a + 1, b) in cells and abs(cells[a + 1, b] - k) > 1 for (a, b), k in cells.items())
    return 5 * overlaps - contacts


@over(LABELS)
def runs_of_shifts(x):
    runs = [(shift, len(list(days))) for shift, days in itertools.groupby(x)]
    return sum(length > 2 for shift, length in runs if shift != 0) + len(runs)


@over(LABELS)
def first_overfull(x):
    for _, count in Counter(x).items():
        if count > 8:
            return 1000
    return max(Counter(x), key=Counter(x).get)


@dataclass(frozen=True)
class Town:
    name: str
    place: tuple
    demand: int


class Rectangle(NamedTuple):
    width: int
    height: int


TOWNS = [Town(name, place, weight) for name, place, weight in zip(NAMES, POINTS, WEIGHTS, strict=True)]
RECTANGLES = [Rectangle(R.randint(1, 6), R.randint(1, 6)) for _ in range(N)]
SHIFTS = ("off", "early", "late")
WANTED = np.array([[R.choice(SHIFTS) for _ in range(6)] for _ in range(4)], object)
FRAME = pd.DataFrame({"name": NAMES, "weight": WEIGHTS, "group": [R.choice("abc") for _ in range(N)]})


@over(Lists(TOWNS, ["van", "lorry", "bike"]))
def named_routes(routes):
    together = sum(TOWNS[0] in route and TOWNS[1] in route for route in routes.values())
    lengths = {van: sum(math.dist(a.place, b.place) for a, b in itertools.pairwise(way)) for van, way in routes.items()}
    return max(lengths.values()) + together + sum(town.demand for town in routes["bike"])


@over(Subset(N, 5))
def hubs(chosen):
    nearest = {p: min(chosen, key=lambda hub: math.dist(POINTS[p], POINTS[hub])) for p in range(N)}
    return max(Counter(nearest.values()).values()) + len(set.union(*[SETS[hub] for hub in chosen]))


@over(Choice(SHIFTS, shape=(4, 6)))
def rota(roster):
    rows = {name: roster[k] for k, name in enumerate(NAMES[:4])}
    lacking = {(d, s): 1 - sum(rows[name][d] == s for name in rows) for d in range(6) for s in SHIFTS if s != "off"}
    working = pd.Series(np.isin(roster, ["early", "late"]).sum(axis=1), index=NAMES[:4])
    return sum(max(0, gap) for gap in lacking.values()) + (roster != WANTED).sum() + working.max() - working[NAMES[0]]


@over(Choice(SHIFTS, shape=(4, 6)))
def patterns_as_text(roster):
    return sum(list(row).count("off") + (tuple(row[:2]) == ("late", "early")) for row in roster)


@over(ORDERS)
def shelves(p):
    shelves = []
    for k in p:
        width, height = RECTANGLES[k]
        fitting = [shelf for shelf in shelves if shelf["used"] + width <= 10]
        if fitting:
            shelf = shelves[shelves.index(fitting[0])]
            shelf["used"] += width
            shelf["height"] = max(shelf["height"], height)
        else:
            shelves.append({"used": width, "height": height})
    return sum(shelf["height"] for shelf in shelves)


@over(ORDERS)
def best_fit(p):
    room = []
    for k in p:
        at = bisect.bisect_left(room, WEIGHTS[k])
        left = room.pop(at) - WEIGHTS[k] if at < len(room) else 30 - WEIGHTS[k]
        bisect.insort(room, left)
    return len(room)


@over(ORDERS)
def skyline(p):
    heights = [0] * 10
    for k in p:
        box = RECTANGLES[k]
        base, left = min((max(heights[i : i + box.width]), i) for i in range(10 - box.width + 1))
        heights[left : left + box.width] = [base + box.height] * box.width
    return max(heights)


@over(ORDERS)
def gaps_on_machines(p):
    busy, step, ready = [[] for _ in range(K)], [0] * len(JOBS), [0] * len(JOBS)
    for k in p:
        job = OPERATIONS[k]
        machine, length = JOBS[job][step[job]]
        start = ready[job]
        for begin, end in sorted(busy[machine]):
            if start + length <= begin:
                break
            start = max(start, end)
        busy[machine].append((start, start + length))
        step[job], ready[job] = step[job] + 1, start + length
    return max(end for machine in busy for _, end in machine)


@over(ORDERS)
def optimal_split(p):
    best = [0] + [math.inf] * N
    for i in range(N):
        load = 0
        for j in range(i, N):
            load += WEIGHTS[p[j]]
            if load > 50:
                break
            best[j + 1] = min(best[j + 1], best[i] + math.dist(POINTS[p[i]], POINTS[p[j]]) + 5)
    return best[-1]


@over(BITS)
def shortest_paths(x):
    distance, heap = {}, [(0.0, 0)]
    while heap:
        so_far, here = heapq.heappop(heap)
        if here in distance:
            continue
        distance[here] = so_far
        for there in NEIGHBOURS[here]:
            if x[there] and there not in distance:
                heapq.heappush(heap, (so_far + math.dist(POINTS[here], POINTS[there]), there))
    return sum(distance.get(v, 30) for v in range(N))


@over(BITS)
def spanning_tree(x):
    outside, total = {v for v in range(1, N) if x[v]}, 0
    gap = {v: math.dist(POINTS[0], POINTS[v]) for v in range(N)}
    while outside:
        nearest = min(outside, key=gap.get)
        outside.remove(nearest)
        total += gap[nearest]
        for v in outside:
            gap[v] = min(gap[v], math.dist(POINTS[nearest], POINTS[v]))
    return total


@over(BITS)
def masks(x):
    covered = functools.reduce(operator.or_, (sum(1 << k for k in SETS[i]) for i in range(N) if x[i]), 0)
    return bin(covered).count("1") + int(covered).bit_count()


@over(BITS)
def autocorrelation(x):
    spins = [2 * bit - 1 for bit in x]
    return sum(sum(a * b for a, b in zip(spins, spins[k:], strict=False)) ** 2 for k in range(1, N))


@over(LABELS)
def frame_of_teams(x):
    teams = FRAME.assign(team=x)
    spread = FRAME.weight.groupby(x).max() - FRAME.groupby(x).weight.min().min()
    return teams.groupby("team")["weight"].sum().max() + teams.groupby("team").size().min() + spread.sum()


@over(LABELS)
def rows_of_a_frame(x):
    mix = defaultdict(Counter)
    for (_, row), team in zip(FRAME.iterrows(), x, strict=True):
        mix[team][row["group"]] += row["weight"]
    return sum(max(groups.values()) / sum(groups.values()) for groups in mix.values())


@over(LABELS)
def unordered_pairs(x):
    links = {tuple(sorted((x[a], x[b]))) for a, b in EDGES[:9]}
    others = {frozenset((x[a], x[b])) for a, b in EDGES[9:15]}
    return len(links) + len(others)


@over(LABELS)
def covering_array(x):
    tests = [x[4 * row : 4 * row + 4] for row in range(6)]
    seen = {(a, b, test[a], test[b]) for test in tests for a, b in itertools.combinations(range(4), 2)}
    return 6 * K * K - len(seen) + len(set(map(tuple, tests)))


@over(Integer([0] * N, 11))
def stations(x):
    if any(x[before] > x[k] + 7 for k, task in enumerate(TASKS) for before in task.after[:1] if k < 3):
        return 1e6
    times = {station: sum(t.length for t, s in zip(TASKS, x, strict=True) if s == station) for station in set(x)}
    first, second, *_ = sorted(times.values(), reverse=True)
    return first + second / 100


@over(ORDERS)
def moving_lists(p):
    stacks = [list(p[:12]), list(p[12:]), []]
    moves = 0
    for wanted in range(6):
        source = next(k for k, stack in enumerate(stacks) if wanted in stack)
        while stacks[source][-1] != wanted:
            stacks[(source + 1) % 3].append(stacks[source].pop())
            moves += 1
        stacks[source].pop()
    return moves


@over(ORDERS)
def sliding_window(p):
    recent, broken = deque(maxlen=4), 0
    for car in p:
        recent.append(WEIGHTS[car] > 10)
        broken += max(0, sum(recent) - 2)
    return broken


@over(Integer([0] * N, 3))
def lot_sizes(x):
    stock = dict.fromkeys("abc", 0)
    cost, last = 0, None
    for period, choice in enumerate(x):
        product = [None, "a", "b", "c"][choice]
        if product is not None:
            stock[product] += 3
            cost += 5 * (last is not None and last != product)
            last = product
        stock = {name: level - (period % 3 == k) for k, (name, level) in enumerate(stock.items())}
        cost += sum(level if level > 0 else -4 * level for level in stock.values())
    return cost


@over(ORDERS)
def nearest_neighbours(p):
    left, here, total = set(range(N)), p[0], 0
    while left:
        there = min(left, key=lambda town: (WEIGHTS[town] + p[here]) % 5)
        left.discard(there)
        total, here = total + there * len(left), there
    return total


TABLE = np.array([[R.randint(1, 50) for _ in range(N)] for _ in range(N)])
LINKS = np.array(EDGES)
ADJACENT = TABLE < 5


@over(BITS)
def centres(x):
    nearest = TABLE[:, np.nonzero(x[:3])[0]].min(axis=1, initial=40)
    return nearest.sum() + np.max(TABLE[0], where=x == 1, initial=0) + np.sum(TABLE[1], where=x == 0, initial=2)


@over(BITS)
def critical_nodes(x):
    count, labels = csgraph.connected_components(ADJACENT * np.outer(x, x), directed=False)
    return count + labels @ np.arange(N)


@over(ORDERS)
def linear_arrangement(p):
    place = np.argsort(p)
    return np.abs(place[LINKS[:, 0]] - place[LINKS[:, 1]]).sum() + np.add.reduceat(TABLE[0, p], [0, 9, 5, 20]) @ range(
        4
    )


@over(LABELS)
def distinct_rows(x):
    rows, counts = np.unique(x.reshape(-1, 2), axis=0, return_counts=True)
    unused = (
        np.setdiff1d(np.arange(K), x[:3]).sum() + np.intersect1d(x[:2], x[2:4]).sum() + np.union1d(x[:1], x[1:3])[0]
    )
    changes = sum(a != b for a, b in itertools.zip_longest(x[:9], x[9:14], fillvalue=0))
    return (
        rows[:, 0] @ counts + unused + changes + sum(v * (i + 2 * j) for (i, j), v in np.ndenumerate(x.reshape(4, 6)))
    )


@over(ORDERS)
def routes_by_name(p):
    route = []
    routes = [route]
    for stop in p:
        if stop < K:
            route = []
            routes.append(route)
        else:
            route.append(stop)
    return sum(len(route) * (k + sum(route)) for k, route in enumerate(routes))


@over(ORDERS)
def best_vehicle(p):
    fleet = [Route() for _ in range(K)]
    for stop in p:
        best = None
        for route in fleet:
            if route.load + WEIGHTS[stop] <= 60 and (best is None or route.load > best.load):
                best = route
        if best is not None:
            best.stops.append(stop)
            best.load += WEIGHTS[stop]
    return sum(route.length() for route in fleet)


@over(ORDERS)
def fullest_bin(p):
    bins = []
    for item in p:
        fitting = [box for box in bins if box["load"] + WEIGHTS[item] <= 40]
        if fitting:
            box = max(fitting, key=lambda box: box["load"])
        else:
            box = {"load": 0, "count": 0}
            bins.append(box)
        box["load"] += WEIGHTS[item]
        box["count"] += 1
    return sum(box["load"] ** 2 * box["count"] for box in bins)


@over(BITS)
def medians_by_mask(x):
    chosen = np.flatnonzero(x)
    spread = TABLE[np.ix_(chosen, chosen)].sum() + (TABLE[0, chosen] * np.arange(len(chosen))).sum()
    return TABLE[:, x == 1].min(axis=1).sum() + spread + (TABLE[chosen] / 7).max() + ADJACENT[x > 0].any(axis=0).sum()


@over(BITS)
def chosen_and_changed(x):
    taken = [k for k in range(N) if x[k]]
    heavy = [(WEIGHTS[k], NAMES[k]) for k in taken if WEIGHTS[k] > 5]
    longer, shared = [k for k in taken if k % 2], [k for k in range(N) if not x[k]]
    longer.append(3)
    total = sum(k * w for k, (w, _) in enumerate(heavy)) + sum(longer) + taken[-1] + max(taken) + (5 in taken)
    for weight, name in heavy:
        if name == NAMES[7]:
            break
        total = 2 * total % 1000 + weight
    return total + len(heavy) + sum(shared if x[0] else taken[1:]) + sorted(WEIGHTS[k] for k in taken)[0]


@over(BITS)
def appended_with_the_last_index(x):
    taken = []
    for k in range(N - x[0]):
        if x[k]:
            taken.append(WEIGHTS[k])
    left = []
    for j, weight in enumerate(WEIGHTS):
        if not x[j]:
            left.append(weight)
    return sum(taken) - max(left, default=0) + k


@over(ORDERS)
def trucks_as_dicts(p):
    trucks = []
    for item in p:
        for truck in trucks:
            if truck["load"] + WEIGHTS[item] <= 50 and truck["kind"] == TASKS[item].kind.name:
                truck["load"] += WEIGHTS[item]
                truck["items"].append(item)
                break
        else:
            trucks.append({"load": WEIGHTS[item], "kind": TASKS[item].kind.name, "items": [item]})
    return sum(truck["load"] * truck.get("items")[-1] for truck in trucks)
