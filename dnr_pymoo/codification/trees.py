"""Counting and listing the spanning trees of a multigraph, on its chains."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from dnr_pymoo.codification.chains import Chains
from dnr_pymoo.codification.loops import Span
from dnr_pymoo.codification.rules import signatures
from dnr_pymoo.common.arrays import INDEX, Array

# Readers of JSON keep whole numbers exact up to here.
_MOST_DIGITS = 15


def count_trees(chains: Chains) -> tuple[int | None, float]:
    """Kirchhoff: the product of the chains' lengths, times a minor of the Laplacian with weights 1 / length."""
    lengths = np.array(chains.lengths, dtype=float)
    log10 = np.log10(lengths).sum()
    if chains.n_junctions > 1:
        start, end = chains.ends.astype(np.int32).T
        weights = np.concatenate([1 / lengths, 1 / lengths, -1 / lengths, -1 / lengths])
        places = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        minor = coo_array((weights, places)).tocsc()[1:, 1:]
        log10 += np.log10(np.abs(splu(minor, permc_spec="MMD_AT_PLUS_A").U.diagonal())).sum()
    return (_exact_count(chains) if log10 < _MOST_DIGITS else None), max(float(log10), 0.0)


def _exact_count(chains: Chains) -> int:
    """The same determinant in fractions, eliminating one junction at a time."""
    weights: list[dict[int, Fraction]] = [{} for _ in range(chains.n_junctions)]

    def join(start: int, end: int, weight: Fraction) -> None:
        if start != end:
            weights[start][end] = weights[end][start] = weights[start].get(end, Fraction(0)) + weight

    for (start, end), length in zip(chains.ends.tolist(), chains.lengths):
        join(start, end, Fraction(1, length))
    count = Fraction(math.prod(chains.lengths))
    for junction in range(1, chains.n_junctions):
        star = list(weights[junction].items())
        total = sum(weight for _, weight in star)
        count *= total
        for position, (neighbour, weight) in enumerate(star):
            del weights[neighbour][junction]
            for other, other_weight in star[:position]:
                join(neighbour, other, weight * other_weight / total)
    return int(count)


def enumerate_trees(chains: Chains, loop_vectors: Sequence[Sequence[int]], batch_size: int) -> Iterator[Array]:
    """Each configuration opens one branch in each chain of a set whose signatures are independent."""
    branches = [np.array(chain, dtype=INDEX) for chain in chains.branches]
    waiting: list[Array] = []
    size = 0
    for chosen in _open_chains(chains, loop_vectors):
        total = math.prod(len(branches[chain]) for chain in chosen)
        for first in range(0, total, batch_size):
            numbers = np.arange(first, min(first + batch_size, total))
            block = np.empty((len(numbers), len(chosen)), INDEX)
            for column, chain in enumerate(chosen):
                numbers, digit = np.divmod(numbers, len(branches[chain]))
                block[:, column] = branches[chain][digit]
            waiting.append(np.sort(block, axis=1))
            size += len(block)
            if size >= batch_size:
                yield np.concatenate(waiting)
                waiting = []
                size = 0
    if waiting:
        yield np.concatenate(waiting)


def _open_chains(chains: Chains, loop_vectors: Sequence[Sequence[int]]) -> Iterator[tuple[int, ...]]:
    """Decide chain by chain. One may open if that cuts nothing off, and stay closed if that closes no loop."""
    signature = signatures(loop_vectors)
    stack: list[tuple[int, tuple[int, ...], Span, Span]] = [(0, (), Span(), Span())]
    while stack:
        chain, chosen, opened, closed = stack.pop()
        if len(chosen) == len(loop_vectors):
            yield chosen
            continue
        start, end = chains.ends[chain].tolist()
        with_closed = Span(closed.pivots)
        if with_closed.add((1 << start) ^ (1 << end)):
            stack.append((chain + 1, chosen, opened, with_closed))
        with_opened = Span(opened.pivots)
        if with_opened.add(signature.get(chains.branches[chain][0], 0)):
            stack.append((chain + 1, (*chosen, chain), with_opened, closed))
