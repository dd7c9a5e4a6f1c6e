"""A descent on the risk, which takes no power flow and so ignores the limits, as the descent on the loss does."""

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.descent import further_operations
from dnr_pymoo.kernels.local_search.queue import dequeue, enqueue, wake
from dnr_pymoo.kernels.local_search.risk import Risk, closes_remotely, measure
from dnr_pymoo.kernels.local_search.tree import Tree, branch_at, exchange, may_open, price, trace
from dnr_pymoo.kernels.sweep.arrays import Grid

ROUNDING = 1e-9


@inlined
def is_worth_trying(tree: Tree, risk: Risk | None, position: int, passed: int) -> bool:
    """Places ever further apart, after `passed` nearer ones, and those where the open point is remote-controlled."""
    if risk is None:
        return False
    return passed & (passed - 1) == 0 or closes_remotely(risk, signed(branch_at(tree, position)))


@kernel
def _risk_after(tree: Tree, risk: Risk, tie: int, position: int) -> float:
    """The move is taken back at once, and the loop priced again."""
    branch = tree.ties[tie].branch
    change = tree.state[0].change
    exchange(tree, tie, position)
    found = measure(tree, risk)
    trace(tree, tie)
    back = 0
    while branch_at(tree, back) != branch:
        back += 1
    exchange(tree, tie, back)
    tree.state[0].change = change
    price(tree, tie)
    return found


@kernel
def descend_on_risk(grid: Grid, tree: Tree, risk: Risk | None, cap: int, kw_per_unit: float, work: int) -> None:
    """From the queued ties. The estimate of the loss and the fees count at `kw_per_unit`, which may be 0."""
    if risk is None:
        return
    state = tree.state[0]
    now = measure(tree, risk)
    while state.waiting:
        tie = dequeue(tree)
        if state.work >= work:
            continue
        price(tree, tie)
        best, least, its_risk = -1, now * (1 - ROUNDING), now
        passed = 0
        for position in range(state.length):
            if position == state.first_side:
                passed = 0
            further = further_operations(tree, tie, position)
            if not may_open(tree, tie, position) or state.operations + further > cap:
                continue
            if further < 0 or is_worth_trying(tree, risk, position, passed):
                others = kw_per_unit * (tree.loop[position].change + state.fee * further)
                after = _risk_after(tree, risk, tie, position)
                if after + others < least:
                    best, least, its_risk = position, after + others, after
            passed += 1
        if best >= 0:
            wake(grid, tree, tie)
            enqueue(tree, tie)
            exchange(tree, tie, best)
            now = its_risk
