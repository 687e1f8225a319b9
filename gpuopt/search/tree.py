"""A k-d tree for kernels to search (kernels/search/tree.cuh)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.inputs import Floats
from gpuopt.search.search import Search

LEAF_SIZE = 12


def plant_tree(search: Search, points: Floats) -> tuple[NDArray[np.int32], dict[str, Any]]:
    """The points' order in the tree, and the arguments that describe it to a kernel."""
    order, boxes = kd_tree(points)
    leaves = len(boxes) // 2
    tree = {"boxes": search.upload(boxes), "leaves": leaves, "leaf_size": -(-len(points) // leaves)}
    return order.astype(np.int32), tree


def kd_tree(points: Floats) -> tuple[NDArray[np.int64], Floats]:
    """The points' order in a balanced k-d tree, and for each node, from 1, the least and greatest coordinates."""
    n = len(points)
    leaves = 1 << ((n - 1) // LEAF_SIZE).bit_length()
    order = np.arange(-(-n // leaves) * leaves)
    axes = np.full((points.shape[1], len(order)), np.nan)  # the padding sorts last
    axes[:, :n] = points.T
    boxes = [np.zeros((2, len(axes), 1))]
    for level in range(leaves.bit_length()):
        nodes = axes.take(order, axis=1).reshape(len(axes), 1 << level, -1)
        low, high = np.fmin.reduce(nodes, axis=2), np.fmax.reduce(nodes, axis=2)
        boxes.append(np.nan_to_num([low, high], nan=np.inf))
        if 1 << level < leaves:
            keys = nodes[np.nan_to_num(high - low).argmax(axis=0), np.arange(1 << level)]
            order = np.take_along_axis(order.reshape(keys.shape), keys.argsort(axis=1, kind="stable"), axis=1).ravel()
    return order[:n], np.concatenate(boxes, axis=2).transpose(2, 0, 1).copy()
