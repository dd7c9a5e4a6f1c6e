"""Small moves of keys, and making them until a solution is new. Keys here are in [0, 1)."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import Array

# Beyond this many solutions, all are forgotten. It bounds memory, checkpoints and what travels to a worker.
MOST_REMEMBERED = 100_000
# A repeat gets this many rounds of tries, each from the last of the round before. Then a small problem has
# probably nothing new left, and the repeat stays.
_ROUNDS = 6
_TRIES = 6


def steps(count: int, scales: tuple[float, float], random: np.random.Generator) -> Array:
    """Normal steps whose scales are spread evenly over the orders of magnitude between the two."""
    return random.standard_normal(count) * scales[0] * (scales[1] / scales[0]) ** random.random(count)


def nudged(keys: Array, mean: float, scales: tuple[float, float], random: np.random.Generator) -> Array:
    """With `mean` keys of each row moved, on average. They wrap around, which favours no end."""
    chosen = random.random(keys.shape) * keys.shape[1] < mean
    keys[chosen] = (keys[chosen] + steps(int(chosen.sum()), scales, random)) % 1
    return keys


def digests(rows: Array) -> Array:
    """64 bits for each row of numbers, by the mixing of SplitMix64."""
    words: Array = np.ascontiguousarray(rows, float).view(np.uint64)
    words = words + np.arange(1, words.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words.sum(axis=1)


def is_among(seen: Array, values: Array) -> Array:
    """`seen` is sorted."""
    return np.searchsorted(seen, values) != np.searchsorted(seen, values, side="right")


def with_also(seen: Array, values: Array) -> Array:
    values = np.unique(values[~is_among(seen, values)])
    return values if len(seen) >= MOST_REMEMBERED else np.insert(seen, np.searchsorted(seen, values), values)


def made_new(
    keys: Array, seen: Array, digest: Callable[[Array], Array], scales: tuple[float, float], random: np.random.Generator
) -> tuple[Array, Array]:
    """Move one key at a time of each row whose solution has been seen. Returns the keys, and what is seen then."""
    if not keys.size:
        return keys, with_also(seen, np.empty(0, np.uint64))
    waiting = np.arange(len(keys))  # the rows that are not new yet
    taken: set[int] = set()
    tries = keys[:, None].copy()
    for _ in range(_ROUNDS + 1):
        values = digest(tries.reshape(-1, keys.shape[1])).reshape(tries.shape[:2])
        chosen = np.full(len(waiting), -1)
        rows, columns = np.nonzero(~is_among(seen, values))
        for row, column, value in zip(rows.tolist(), columns.tolist(), values[rows, columns].tolist()):
            if chosen[row] < 0 and value not in taken:
                chosen[row] = column
                taken.add(value)
        keys[waiting] = tries[np.arange(len(waiting)), chosen]
        waiting = waiting[chosen < 0]
        if not len(waiting):
            break
        flat = np.repeat(keys[waiting], _TRIES, axis=0)
        moved = np.arange(len(flat)), random.integers(keys.shape[1], size=len(flat))
        flat[moved] = (flat[moved] + steps(len(flat), scales, random)) % 1
        tries = flat.reshape(len(waiting), _TRIES, -1)
    return keys, with_also(seen, np.fromiter(taken, np.uint64))
