"""Which branch a switch belongs to, however it is drawn.

Node-breaker exports have only couplers. A line's *bay* is the run of couplers between its end and a busbar.
"""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest
from dnr_pymoo.grid.switching.wiring import Wiring

BAY_FIELDS = {
    "series": np.int64,  # the end of the line or transformer whose current passes through it, as a joint, or -1
    "strand": np.int64,  # the end of a line, if nothing but empty buses lies between the two, or -1
    "may_move": bool,  # a line's own switch, or an open coupler
}


def find_bays(wiring: Wiring) -> None:
    """Fill in the `BAY_FIELDS` of the switches."""
    switches = wiring.switches
    n_line_joints = 2 * wiring.n_lines
    joint = switches["joint"]
    couplers = wiring.is_coupler[joint]
    switches["series"] = np.where(couplers, -1, joint)
    switches["strand"] = np.where(joint < n_line_joints, joint, -1)
    switches["may_move"] = (joint < n_line_joints) | (couplers & ~switches["closed"])
    if not couplers.any():
        return
    fusing = couplers & switches["closed"]
    switches["series"][couplers] = _lone_branch(wiring, joint[couplers])
    branch_end = _lone_branch(wiring, joint[fusing])
    switches["series"][fusing] = np.where(branch_end >= 0, branch_end, switches["series"][fusing])
    switches["may_move"][fusing] = (branch_end >= 0) & (branch_end < n_line_joints)
    switches["strand"][couplers] = strands(wiring)[0][joint[couplers]]


def _lone_branch(wiring: Wiring, couplers: Array) -> Array:
    """For each coupler, the one branch end that the buses fused on one side of it hold, if they hold no source.

    A line goes before a transformer.
    """
    ends = np.flatnonzero(~wiring.is_coupler)
    count = np.bincount(wiring.joints[ends, 0], minlength=wiring.n_buses)
    count[wiring.sources] += 2
    # Where a side holds just one end, the sum of the numbers of its ends is that end's number.
    number = np.bincount(wiring.joints[ends, 0], ends, wiring.n_buses).astype(np.int64)
    forest = Forest(wiring.n_buses, wiring.joints[couplers])
    below = forest.below_bridges()

    def on_both_sides(values: Array) -> Array:
        inner = forest.sums_below(values)[below]
        return np.array([inner, np.bincount(forest.part, values)[forest.part[below]] - inner], np.int64)

    lone = np.where((on_both_sides(count) == 1) & (below >= 0), on_both_sides(number), len(wiring.joints)).min(axis=0)
    return np.where(lone < len(wiring.joints), lone, -1)


def strands(wiring: Wiring) -> tuple[Array, Array, Array]:
    """Follow each line end through the empty buses that have just one more joint, a coupler.

    Returns the line end that each joint belongs to or -1, the bus at which each line end arrives,
    and by vertex whether it was passed. Where two bays meet, each keeps its nearer half.
    """
    joints = wiring.joints
    n_ends = 2 * wiring.n_lines
    numbers = np.arange(len(joints))
    degree = np.bincount(joints.ravel(), minlength=wiring.n_vertices)
    # Where a vertex has two joints, the sum of their numbers less one of them is the other.
    joint_sum = np.bincount(joints.ravel(), numbers.repeat(2), wiring.n_vertices).astype(np.int64)
    passable = (degree == 2) & ~wiring.powered & ~wiring.shunted & wiring.in_service
    passable[wiring.sources] = False
    owner = np.where(numbers < n_ends, numbers, -1)
    terminal = joints[:n_ends, 0].copy()
    passed = np.zeros(wiring.n_vertices, bool)
    ends = arrival = numbers[:n_ends]
    while len(ends):
        going = passable[terminal[ends]]
        onward = (joint_sum[terminal[ends]] - arrival)[going]
        ends = ends[going]
        first = np.unique(onward, return_index=True)[1]
        first = first[wiring.is_coupler[onward[first]] & (owner[onward[first]] < 0)]
        ends, arrival = ends[first], onward[first]
        owner[arrival] = ends
        passed[terminal[ends]] = True
        terminal[ends] = joints[arrival].sum(axis=1) - terminal[ends]
    return owner, terminal, passed
