"""Running sums from which a leaf can be drawn in proportion to its value, in O(log n).

Each node is added up afresh from its 8 children, never adjusted by a difference, so no error can
build up. A NaN in any leaf shows at the root, and is gone once that leaf is. `levels` gives where
each level starts in the flat array; only as many are used as `size` leaves need.
"""

import numpy as np

from abm.engines.compiled.backend.jit import inlined, kernel

_BITS = 3
_FAN = 1 << _BITS  # one cache line


def level_starts(leaves: int) -> np.ndarray:
    """The last is the length of the whole array."""
    widths = [-(-leaves // _FAN) * _FAN]
    while widths[-1] > _FAN:
        widths.append(-(-widths[-1] // _FAN**2) * _FAN)
    return np.cumsum([0, *widths, _FAN])


@inlined
def _height(size: int) -> int:
    height = 0
    while 1 << (_BITS * height) < size:
        height += 1
    return height


@inlined
def total(tree: np.ndarray, levels: np.ndarray, size: int) -> float:
    return tree[levels[_height(size)]]


@kernel
def put(tree: np.ndarray, levels: np.ndarray, size: int, leaf: int, value: float) -> None:
    tree[leaf] = value
    for level in range(_height(size)):
        leaf >>= _BITS
        _add_up(tree, levels, level, leaf)


@kernel
def build(tree: np.ndarray, levels: np.ndarray, size: int) -> None:
    """From the first `size` leaves, whatever else the array holds, in O(n)."""
    for level in range(_height(size)):
        for spare in range(size, -(-size // _FAN) * _FAN):
            tree[levels[level] + spare] = 0.0
        size = -(-size // _FAN)
        for node in range(size):
            _add_up(tree, levels, level, node)


@inlined
def _add_up(tree: np.ndarray, levels: np.ndarray, level: int, node: int) -> None:
    at = levels[level] + (node << _BITS)
    left = (tree[at] + tree[at + 1]) + (tree[at + 2] + tree[at + 3])
    right = (tree[at + 4] + tree[at + 5]) + (tree[at + 6] + tree[at + 7])
    tree[levels[level + 1] + node] = left + right


@kernel
def draw(tree: np.ndarray, levels: np.ndarray, size: int, u: float) -> int:
    target, node = u * total(tree, levels, size), 0
    for level in range(_height(size) - 1, -1, -1):
        at = levels[level] + (node << _BITS)
        left = (tree[at] + tree[at + 1]) + (tree[at + 2] + tree[at + 3])
        right = (tree[at + 4] + tree[at + 5]) + (tree[at + 6] + tree[at + 7])
        at, target = _halve(at, target, 4, left, right)
        at, target = _halve(at, target, 2, tree[at] + tree[at + 1], tree[at + 2] + tree[at + 3])
        at, target = _halve(at, target, 1, tree[at], tree[at + 1])
        node = at - levels[level]
    return node


@inlined
def _halve(at: int, target: float, step: int, left: float, right: float) -> tuple[int, float]:
    """Without a branch. Only rounding can carry the target into a half that is empty."""
    goes_right = (target >= left) & (right > 0)
    return at + step * goes_right, target - left * goes_right


@kernel
def clear(tree: np.ndarray, levels: np.ndarray, size: int) -> None:
    for level in range(len(levels) - 1):
        for node in range(-(-size >> (_BITS * level))):
            tree[levels[level] + node] = 0.0
