"""`heapq` and `bisect`, which arrange and search a list just as CPython's do."""

from typing import Any

from gpuopt.compiler.python.registry import implements


def _rise(heap: Any, item: Any, hole: Any, top: Any) -> None:
    while hole > top and item < heap[(hole - 1) // 2]:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole] = item


def _settle(heap: Any, item: Any, top: Any) -> None:
    """The hole at `top` sinks to a leaf, and the item rises from there (Knuth, volume 3, exercise 5.2.3-18)."""
    hole = top
    while (child := 2 * hole + 1) < len(heap):
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[hole], hole = heap[child], child
    _rise(heap, item, hole, top)


@implements("heapq.heappush", always=True)
def push(heap: Any, item: Any) -> None:
    heap.append(item)
    _rise(heap, item, len(heap) - 1, 0)


@implements("heapq.heapreplace", always=True)
def replace_least(heap: Any, item: Any) -> Any:
    least = heap[0]
    _settle(heap, item, 0)
    return least


@implements("heapq.heappop", always=True)
def pop(heap: Any) -> Any:
    last = heap.pop()
    return replace_least(heap, last) if heap else last


@implements("heapq.heapify", always=True)
def heapify(heap: Any) -> None:
    for top in range(len(heap) // 2 - 1, -1, -1):
        _settle(heap, heap[top], top)


implements("heapq.nsmallest", always=True)(lambda n, iterable, key=None: sorted(iterable, key=key)[: max(n, 0)])
implements("heapq.nlargest", always=True)(lambda n, items, key=None: sorted(items, key=key, reverse=True)[: max(n, 0)])


@implements("bisect.bisect_left")
def bisect_left(a: Any, x: Any) -> Any:
    return _bisect(len(a), lambda k: not a[k] < x)


@implements("bisect.bisect_right")
def bisect_right(a: Any, x: Any) -> Any:
    return _bisect(len(a), lambda k: x < a[k])


def _bisect(size: Any, is_past: Any) -> Any:
    low, high = 0, size
    while low < high:
        middle = min(max((low + high) // 2, 0), size - 1)  # the bounds only tell the compiler its range
        if is_past(middle):
            high = middle
        else:
            low = middle + 1
    return low


implements("bisect.insort_left", always=True)(lambda a, x: a.insert(bisect_left(a, x), x))
implements("bisect.insort_right", always=True)(lambda a, x: a.insert(bisect_right(a, x), x))
