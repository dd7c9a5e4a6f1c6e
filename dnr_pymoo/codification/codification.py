"""The paper's codification (section 3), derived from any connected multigraph."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dnr_pymoo.codification.chains import contract_chains
from dnr_pymoo.codification.loops import minimum_cycle_basis, walk_around
from dnr_pymoo.codification.rules import common_branch_vectors, prohibited_groups
from dnr_pymoo.codification.trees import count_trees, enumerate_trees
from dnr_pymoo.common.arrays import INDEX, Array, records
from dnr_pymoo.kernels import keys as kernels


class Codification:
    """One key per loop vector. Branches are the rows of `ends`; a configuration is a sorted row of open branches."""

    def __init__(self, n_nodes: int, ends: Array | Sequence[tuple[int, int]]) -> None:
        ends = np.asarray(ends, dtype=np.int64).reshape(-1, 2)
        self.n_branches = len(ends)
        self._chains = contract_chains(n_nodes, ends)
        walks = [walk_around(loop, self._chains) for loop in minimum_cycle_basis(self._chains)]
        self.loop_vectors = [
            [branch for chain, forwards in walk for branch in self._chains.branches[chain][:: 1 if forwards else -1]]
            for walk in walks
        ]
        self.n_loops = len(walks)
        self._layout = self._lay_out([[chain for chain, _ in walk] for walk in walks])

    def decode(self, keys: Array) -> Array:
        """A radial configuration for each row of keys."""
        keys = self._rows(np.array(keys, dtype=float, order="C"))
        memory = kernels.DecoderMemory(
            nearest=records(len(self._chains.ends), distance=np.int32, branch=INDEX, next=np.int32),
            at_distance=np.empty(int(self._layout.loops["length"].max(initial=0)) // 2 + 2, np.int32),
            leader=np.empty(self._chains.n_junctions, INDEX),
        )
        opened = np.empty(keys.shape, INDEX)
        kernels.decode(self._layout, keys, memory, opened)
        opened.sort(axis=1)
        return opened

    def encode(self, opened: Array, near: Array | None = None) -> Array:
        """Keys that decode to these radial configurations, taken from `near` wherever its keys already fit."""
        opened = self._rows(np.array(opened, dtype=INDEX, order="C"))
        keys = np.full(opened.shape, 0.5) if near is None else self._rows(np.array(near, dtype=float, order="C"))
        fields = dict.fromkeys(("holder", "position", "seen", "came_from", "offered"), np.int64)
        memory = kernels.EncoderMemory(
            records(self.n_loops, **fields), np.zeros(self.n_branches, bool), np.empty(self.n_loops, INDEX)
        )
        kernels.encode(self._layout, opened, memory, keys)
        return keys

    def common_branch_vectors(self) -> list[list[int]]:
        return list(common_branch_vectors(self.loop_vectors).values())

    def prohibited_groups(self) -> list[list[int]]:
        """Each as positions in `common_branch_vectors()`."""
        return prohibited_groups(list(common_branch_vectors(self.loop_vectors)))

    @cached_property
    def count(self) -> tuple[int | None, float]:
        """The number of radial configurations, or None if it has more than 15 digits, and its common logarithm."""
        return count_trees(self._chains)

    def configurations(self, batch_size: int) -> Iterator[Array]:
        """Every radial configuration once, in batches."""
        return enumerate_trees(self._chains, self.loop_vectors, batch_size)

    def _rows(self, array: Array) -> Array:
        if array.ndim != 2 or array.shape[1] != self.n_loops:
            raise ValueError(f"Expected rows of {self.n_loops} values, one per loop, not the shape {array.shape}.")
        return array

    def _lay_out(self, loops_of_chains: list[list[int]]) -> kernels.Layout:
        lengths = np.array([len(loop) for loop in self.loop_vectors], dtype=np.int64)
        n_passages = np.array([len(loop) for loop in loops_of_chains], dtype=np.int64)
        loops = records(self.n_loops, first_seat=INDEX, length=INDEX, first_passage=INDEX, end_passage=INDEX)
        loops["length"] = lengths
        loops["first_seat"] = lengths.cumsum() - lengths
        loops["end_passage"] = n_passages.cumsum()
        loops["first_passage"] = n_passages.cumsum() - n_passages

        passages = records(n_passages.sum(), chain=INDEX, first=INDEX, last=INDEX)
        passages["chain"] = [chain for loop in loops_of_chains for chain in loop]
        spans = np.array(self._chains.lengths, dtype=np.int64)[passages["chain"]]
        passages["last"] = spans.cumsum() - 1 - np.repeat(loops["first_seat"], n_passages)
        passages["first"] = passages["last"] - spans + 1

        chains = records(len(self._chains.ends), start=INDEX, end=INDEX)
        chains["start"], chains["end"] = self._chains.ends.T

        seats = np.array([branch for loop in self.loop_vectors for branch in loop], dtype=INDEX)
        order = np.argsort(seats, kind="stable")
        places = records(len(seats), loop=INDEX, position=INDEX)
        places["loop"] = np.repeat(np.arange(self.n_loops), lengths)[order]
        places["position"] = order - loops["first_seat"][places["loop"]]
        first_place = np.searchsorted(seats[order], np.arange(self.n_branches + 1)).astype(INDEX)
        return kernels.Layout(loops, seats, passages, chains, first_place, places)
