"""A multigraph without its dead ends, and with each run of branches in series contracted to one chain."""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import core_edges, incidence


@dataclass(frozen=True)
class Chains:
    n_junctions: int
    ends: Array  # the two junctions of each chain
    branches: list[list[int]]  # of each chain, from its first junction to its second

    @property
    def lengths(self) -> list[int]:
        return [len(chain) for chain in self.branches]


def contract_chains(n_nodes: int, ends: Array) -> Chains:
    """Node 0 is always a junction."""
    core = core_edges(n_nodes, ends).tolist()
    arcs = [[arc for arc in node_arcs if core[arc[1]]] for node_arcs in incidence(n_nodes, ends)]
    junctions = [node for node in range(n_nodes) if node == 0 or len(arcs[node]) > 2]
    number = {node: junction for junction, node in enumerate(junctions)}
    walked: set[int] = set()
    chain_ends = []
    chains = []
    for start in junctions:
        for node, branch in arcs[start]:
            if branch in walked:
                continue
            chain = [branch]
            while node not in number:
                node, branch = next(arc for arc in arcs[node] if arc[1] != chain[-1])
                chain.append(branch)
            walked.add(branch)
            chain_ends.append((number[start], number[node]))
            chains.append(chain)
    return Chains(len(junctions), np.array(chain_ends, dtype=np.int64).reshape(-1, 2), chains)
