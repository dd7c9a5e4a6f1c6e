"""Each edge of the switch graph as one branch of the circuit, whose opening has exactly the edge's effect."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.graph import WHOLE, SwitchGraph


class Cuts(NamedTuple):
    ends: Array  # the circuit's two-ports, followed by ideal branches to new nodes
    n_nodes: int
    of_edge: Array
    leader: Array  # the lines of a double cable that opens as a whole follow the first
    while_open: list[tuple[int, int, complex]]  # branch, side, and a shunt that is there only while the branch is open


def place_cuts(circuit: Circuit, graph: SwitchGraph) -> Cuts:
    """Where lines open at one end, a node and an ideal branch go there, so that they stay charged from the other."""
    original = circuit.case.ends
    admittance = circuit.case.admittance.reshape(-1, 2, 2)
    ends = original.copy()
    links: list[tuple[int, int]] = []
    followers: dict[int, int] = {}
    of_edge = []
    while_open = []
    for edge in graph.edges:
        rows = [circuit.two_port(cut) for cut in edge.cuts]
        sides = [cut.end for cut in edge.cuts]
        if WHOLE not in sides and len({original[place] for place in zip(rows, sides)}) == 1:
            of_edge.append(len(ends) + len(links))
            node = len(circuit.source_vm) + len(links)
            ends[rows, sides] = node
            links.append((original[rows[0], sides[0]], node))
            if len(rows) > 1:
                while_open.append((of_edge[-1], 1, _parting(admittance[rows], sides)))
        else:
            of_edge.append(rows[0])
            followers |= dict.fromkeys(rows[1:], rows[0])
            for row, side in zip(rows, sides):
                if side != WHOLE:
                    fed_at = int(original[row, 1 - side] != original[rows[0], 0])
                    while_open.append((rows[0], fed_at, _open_at(admittance[row], side)))
    leader = np.arange(len(ends) + len(links))
    leader[list(followers)] = list(followers.values())
    ends = np.vstack([ends, np.array(links, dtype=np.int64).reshape(-1, 2)])
    return Cuts(ends, len(circuit.source_vm) + len(links), np.array(of_edge, dtype=np.int64), leader, while_open)


def _open_at(matrix: Array, side: int) -> complex:
    """The admittance of a line that is open at this side, seen from the other."""
    return matrix[1 - side, 1 - side] - matrix[0, 1] * matrix[1, 0] / matrix[side, side]


def _parting(matrices: Array, sides: list[int]) -> complex:
    """The shunt on the joined open ends of lines that makes them draw what they do with those ends apart."""
    apart = sum(_open_at(matrix, side) for matrix, side in zip(matrices, sides))
    total = np.sum([matrix[::-1, ::-1] if side == 0 else matrix for matrix, side in zip(matrices, sides)], axis=0)
    return total[0, 1] * total[1, 0] / (total[0, 0] - apart) - total[1, 1]
