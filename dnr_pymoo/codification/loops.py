"""The loop vectors: a minimum cycle basis of the chains.

Sets of chains, and sets of loops, are Python integers used as vectors over GF(2).
"""

import heapq
from collections.abc import Iterator

import networkx as nx

from dnr_pymoo.codification.chains import Chains

# The shortest-path searches of one biconnected part settle about this many junctions in all. That is exact for
# parts of up to 1,000 junctions. A larger one gets a basis of short loops, which decodes just as well.
_SEARCH_BUDGET = 1_000_000

Arcs = dict[int, list[tuple[int, int, int]]]  # junction to (neighbour, length, the chain as a vector)


class Span:
    """The vectors over GF(2) that can be summed from those added so far."""

    def __init__(self, pivots: dict[int, int] | None = None) -> None:
        self.pivots = dict(pivots or {})

    def add(self, vector: int) -> bool:
        """Add `vector` and return True, unless it is already a sum of the others."""
        while vector:
            top = vector.bit_length()
            if top not in self.pivots:
                self.pivots[top] = vector
                return True
            vector ^= self.pivots[top]
        return False


def members(vector: int) -> Iterator[int]:
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def minimum_cycle_basis(chains: Chains) -> list[list[int]]:
    """Each loop as a list of chains, in no particular order."""
    ends = chains.ends.tolist()
    lengths = chains.lengths
    loops = [[chain] for chain, (start, end) in enumerate(ends) if start == end]
    # A node in the middle of each chain keeps parallel chains apart.
    graph = nx.Graph((junction, ~chain) for chain, pair in enumerate(ends) for junction in pair)
    for part in nx.biconnected_components(graph):
        part_chains = sorted(~node for node in part if node < 0)
        if len(part_chains) < 2:
            continue
        arcs: Arcs = {node: [] for node in sorted(part) if node >= 0}
        for bit, chain in enumerate(part_chains):
            start, end = ends[chain]
            arcs[start].append((end, lengths[chain], 1 << bit))
            arcs[end].append((start, lengths[chain], 1 << bit))
        n_loops = len(part_chains) - len(arcs) + 1
        loops += [[part_chains[bit] for bit in members(loop)] for loop in _basis_of_part(arcs, n_loops)]
    return loops


def _basis_of_part(arcs: Arcs, n_loops: int) -> list[int]:
    """Horton's method: the shortest independent loops among those that shortest-path trees close.

    A loop only has to be found from one of its junctions, so each root is left out of the later searches.
    The first search is complete, which makes the candidates span all loops.
    """
    candidates: dict[int, int] = {}
    done: set[int] = set()
    for root in sorted(arcs, key=lambda junction: -len(arcs[junction])):
        reach = max(_SEARCH_BUDGET // len(arcs), 32) if done else len(arcs)
        candidates.update(_loops_closed_from(root, arcs, done, reach))
        done.add(root)
    span = Span()
    basis = []
    for loop in sorted(candidates, key=candidates.__getitem__):
        if span.add(loop):
            basis.append(loop)
            if len(basis) == n_loops:
                break
    return basis


def _loops_closed_from(root: int, arcs: Arcs, done: set[int], reach: int) -> Iterator[tuple[int, int]]:
    """Dijkstra's search, yielding each loop with its length. Only the first search yields loops that miss the root."""
    settled: dict[int, tuple[int, int]] = {}
    heap = [(0, root, 0)]
    while heap and len(settled) < reach:
        distance, junction, path = heapq.heappop(heap)
        if junction in settled:
            continue
        for neighbour, length, chain in arcs[junction]:
            if neighbour in settled:
                other_distance, other_path = settled[neighbour]
                shared = path & other_path
                if not path & chain and not (shared and done):
                    # The shared stem is counted too, so such a loop never displaces one found from its own root.
                    yield (path ^ other_path) | chain, distance + other_distance + length
            elif neighbour not in done:
                heapq.heappush(heap, (distance + length, neighbour, path | chain))
        settled[junction] = distance, path


def walk_around(loop: list[int], chains: Chains) -> list[tuple[int, bool]]:
    """The chains of a loop in the order of a walk around it, each with whether it is walked forwards."""
    at: dict[int, list[int]] = {}
    for chain in loop:
        for junction in chains.ends[chain].tolist():
            at.setdefault(junction, []).append(chain)
    junction = min(at)
    chain = min(at[junction])
    walk = []
    for _ in loop:
        start, end = chains.ends[chain].tolist()
        walk.append((chain, start == junction))
        junction = end if start == junction else start
        chain = sum(at[junction]) - chain  # the other of the two that meet here
    return walk
