"""Returning to an earlier configuration."""

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import Tree, branch_at, exchange, keep, trace


@inlined
def has_moved(tree: Tree) -> bool:
    """Whether the configuration differs from the one that was kept last."""
    moved = False
    for at in range(tree.state[0].n_moved):
        moved |= not tree.branches[tree.ties[tree.ties[at].moves].branch].was_open
    return moved


@kernel
def take_back(tree: Tree) -> None:
    """Return to the configuration that was kept last. The loop of any new tie holds one of the old ones."""
    for at in range(tree.state[0].n_moved):
        tie = signed(tree.ties[at].moves)
        if not tree.branches[tree.ties[tie].branch].was_open:
            trace(tree, tie)
            position = 0
            while not tree.branches[branch_at(tree, position)].was_open:
                position += 1
            exchange(tree, tie, position)
    keep(tree)


@kernel
def save(tree: Tree) -> None:
    """Remember the configuration for `restore`, across any number of `keep`s."""
    for tie in tree.ties:
        tree.branches[tie.saved].wanted = False
    for tie in tree.ties:
        tie.saved = tie.branch
        tree.branches[tie.branch].wanted = True


@kernel
def restore(tree: Tree) -> None:
    for tie in range(len(tree.ties)):
        if not tree.branches[tree.ties[tie].branch].wanted:
            trace(tree, tie)
            position = 0
            while not tree.branches[branch_at(tree, position)].wanted:
                position += 1
            exchange(tree, tie, position)
