"""Free joints as edges: what to operate for each, and where it interrupts the current."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.freedom import Board
from dnr_pymoo.grid.switching.graph import WHOLE, Cut, Edge


class EdgeMaker:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.wiring = board.wiring
        switches = self.wiring.switches
        self._switch_row = dict(zip(switches["joint"].tolist(), range(len(switches))))
        self._disconnectors = set(switches["index"][switches["disconnector"]].tolist())
        self._open_switches = defaultdict(list)  # by line
        for row in np.flatnonzero(~switches["closed"] & (switches["strand"] >= 0)).tolist():
            self._open_switches[int(switches["strand"][row]) // 2].append(switches[row])

    def single(self, joint: int) -> Edge:
        board = self.board
        if self.wiring.element == "line":
            joints, cut = self._of_line(joint // 2)
        else:
            joints = (joint,)
            cut = self._cut(joint)
        closed = bool(board.closed[joint])
        breaks = bool(board.breaks[joint])
        return Edge(closed, self._in_order(board.elements(joint)), joints, (cut,), breaks)

    def chain(self, joints: Sequence[int], between: Array) -> Edge:
        """Open joints in series. While they are open, a line between them is dead."""
        parts = [self.single(joint) for joint in joints]
        lines = between[self.wiring.table[between] == "line"] - self.wiring.n_buses
        cuts = tuple(Cut("line", row, WHOLE) for row in lines.tolist()) or max(part.cuts for part in parts)
        elements = self._in_order([index for part in parts for index in part.elements])
        return Edge(False, elements, tuple(joints), cuts, any(part.breaks for part in parts))

    def double_cable(self, joints: Sequence[int]) -> Edge:
        parts = [self.single(joint) for joint in joints]
        cuts = tuple(self._on_line(cut) for part in parts for cut in part.cuts)
        elements = tuple(index for part in parts for index in part.elements)
        all_joints = tuple(joint for part in parts for joint in part.joints)
        return Edge(parts[0].closed, elements, all_joints, cuts, True)

    def _on_line(self, cut: Cut) -> Cut:
        """A cut at a switch, moved to the end of the line in whose bay the switch lies."""
        if cut.table == "line":
            return cut
        return Cut("line", *divmod(int(self.wiring.switches["strand"][cut.row]), 2))

    def _in_order(self, elements: Sequence[int]) -> tuple[int, ...]:
        """Disconnectors close first, so that another switch makes the current."""
        if len(elements) == 1:
            return tuple(elements)
        return tuple(sorted(elements, key=lambda index: index not in self._disconnectors))

    def _cut(self, joint: int) -> Cut:
        if joint < 2 * self.wiring.n_lines:
            return Cut("line", *divmod(joint, 2))
        return Cut("switch", self._switch_row[joint], WHOLE)

    def _of_line(self, row: int) -> tuple[tuple[int, ...], Cut]:
        """By lines: one that is open now keeps its switch positions, and any other goes out of service."""
        opened = self._open_switches.get(row)
        if not opened:
            return (2 * row, 2 * row + 1), Cut("line", row, WHOLE)
        joints = sorted({int(switch["joint"]) for switch in opened})
        sides = sorted({int(switch["strand"]) for switch in opened})
        cut = self._cut(joints[0] if len(joints) == 1 else sides[0])
        is_charged = len(sides) == 1 and self.wiring.in_service[self.wiring.n_buses + row]
        return (2 * row, 2 * row + 1, *joints), cut if is_charged else Cut("line", row, WHOLE)
