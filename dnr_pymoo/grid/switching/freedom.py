"""The joints of a wiring as the rules see them: each is closed or open, and free to move or not."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.graphs import components, on_loops
from dnr_pymoo.grid.switching.wiring import Wiring


class Board:
    """The rules take away freedom, one after the other, and record why.

    By lines, a line's first joint stands for the whole line, and its other joints count as closed.
    """

    def __init__(self, wiring: Wiring, allowed: Array) -> None:
        """`allowed` says of each element whether the settings let it move."""
        self.wiring = wiring
        self.ends = wiring.joints
        self.closed = wiring.closed_joints(wiring.present)
        self.notes: list[str] = []
        self.reasons: dict[int, str] = {}  # why an element may not move
        switches = wiring.switches
        if wiring.element == "switch":
            self._usable = allowed & switches["may_move"]
            opens = wiring.any_switch(self._usable)
            closes = wiring.in_service[self.ends[:, 1]] & ~wiring.any_switch(~switches["closed"] & ~self._usable)
            self.free = np.where(self.closed, opens, closes)
            moving = self._usable & (switches["closed"] == self.closed[switches["joint"]])
            self.breaks = wiring.any_switch(moving & ~switches["disconnector"])  # can make or break a current
        else:
            heads = 2 * np.arange(wiring.n_lines)
            self.closed |= wiring.any_switch(switches["strand"] >= 0)
            self.closed[heads] = ~wiring.open_lines
            self.closed[heads + 1] = True
            self.free = np.zeros_like(self.closed)
            self.breaks = np.ones_like(self.closed)
            self.free[heads] = allowed
            breakers = wiring.line_of_switch[~switches["closed"] & ~switches["disconnector"]]
            by_switches = wiring.open_lines & wiring.in_service[wiring.lines]
            self.breaks[heads] = ~by_switches | np.isin(heads // 2, breakers)
            self.breaks[heads] &= ~wiring.line_gear["disconnector"]
        self.live = wiring.live(self.closed)

    @property
    def usable(self) -> Array:
        """The joints that are closed in some configuration."""
        return self.closed | self.free

    def parts(self, joints: Array) -> Array:
        return components(self.wiring.n_vertices, self.ends[joints])

    def elements(self, joint: int) -> tuple[int, ...]:
        """What to operate to change a joint's state: one switch to open it, or all its open ones to close it."""
        if self.wiring.element == "line":
            return (self.wiring.elements[joint // 2].item(),)
        switches = self._switches_at[joint]
        if self.closed[joint]:
            return tuple(index for index, _, usable in switches if usable)[:1]
        return tuple(index for index, closed, _ in switches if not closed)

    def hold(self, joints: Array, reason: str) -> None:
        """Take the freedom of these joints. `reason` completes "Left alone: switch 3, because"."""
        joints = joints & self.free
        self.free = self.free & ~joints
        self.explain((index for joint in np.flatnonzero(joints).tolist() for index in self.elements(joint)), reason)

    def explain(self, elements: Iterable[int], reason: str) -> None:
        if listed := sorted(set(elements)):
            self.reasons |= dict.fromkeys(listed, reason)
            self.notes.append(f"Left alone: {self.wiring.element} {some(listed)}, because {reason}.")

    def remark(self, elements: list[int], predicate: str) -> None:
        self.notes.append(f"{self.wiring.element.capitalize()} {some(elements)} {predicate}.")

    @cached_property
    def matters(self) -> Array:
        """The joints that a configuration could change without the rules: open ones, and those on a loop."""
        usable = self.wiring.in_service[self.ends[:, 1]] | self.usable
        matters = ~self.closed
        matters[usable] |= on_loops(self.wiring.n_vertices, self.ends[usable], self.wiring.sources)
        return matters

    @cached_property
    def _switches_at(self) -> dict[int, list[tuple[int, bool, bool]]]:
        """By joint: index, closed and usable, with the disconnectors last."""
        order = np.argsort(self.wiring.switches["disconnector"], kind="stable")
        switches = self.wiring.switches[order]
        columns = [switches[key].tolist() for key in ("joint", "index", "closed")]
        at_joint = defaultdict(list)
        for joint, index, closed, usable in zip(*columns, self._usable[order]):
            at_joint[joint].append((index, closed, usable))
        return at_joint
