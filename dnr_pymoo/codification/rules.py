"""Rules 2 and 3 of the paper, as linear algebra over GF(2). They hold for any cycle basis."""

from collections import defaultdict
from collections.abc import Sequence

from dnr_pymoo.codification.loops import members
from dnr_pymoo.common.errors import InputError

# The sums of common branch vectors that are zero number 2 to the power of this, at most.
_MOST_DEPENDENCIES = 16


def signatures(loop_vectors: Sequence[Sequence[int]]) -> dict[int, int]:
    """For each branch on a loop, the set of loops that it lies on."""
    signature: defaultdict[int, int] = defaultdict(int)
    for number, loop in enumerate(loop_vectors):
        for branch in loop:
            signature[branch] |= 1 << number
    return dict(signature)


def common_branch_vectors(loop_vectors: Sequence[Sequence[int]]) -> dict[int, list[int]]:
    """The branches that lie on the same two or more loops, by that set of loops. At most one of each may open."""
    vectors = defaultdict(list)
    for branch, signature in sorted(signatures(loop_vectors).items()):
        if signature.bit_count() > 1:
            vectors[signature].append(branch)
    return {signature: vectors[signature] for signature in sorted(vectors, key=lambda loops: list(members(loops)))}


def prohibited_groups(vectors: Sequence[int]) -> list[list[int]]:
    """The minimal sets of common branch vectors that sum to zero. Opening one branch in each cuts off buses."""
    pivots: dict[int, tuple[int, int]] = {}
    dependencies = []
    for number, vector in enumerate(vectors):
        summed = 1 << number
        while vector and vector.bit_length() in pivots:
            pivot, its_sum = pivots[vector.bit_length()]
            vector ^= pivot
            summed ^= its_sum
        if vector:
            pivots[vector.bit_length()] = vector, summed
        else:
            dependencies.append(summed)
    if len(dependencies) > _MOST_DEPENDENCIES:
        raise InputError(
            f"This network has up to 2^{len(dependencies)} prohibited groups, too many to list. "
            "The decoder obeys them all without a list."
        )
    sums = [0]
    for dependency in dependencies:
        sums += [other ^ dependency for other in sums]
    groups: list[int] = []
    for candidate in sorted(sums[1:], key=int.bit_count):
        if all(group & ~candidate for group in groups):
            groups.append(candidate)
    return sorted((list(members(group)) for group in groups), key=lambda group: (len(group), group))
