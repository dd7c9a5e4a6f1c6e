import itertools

import networkx as nx
import numpy as np
import pytest

from dnr_pymoo import DNRProblem, load_case
from dnr_pymoo.codification.codification import Codification
from dnr_pymoo.codification.rules import common_branch_vectors, prohibited_groups


def random_multigraph(seed, most_nodes=25, most_loops=12):
    """Connected, with parallel branches and self-loops, and often not planar."""
    random = np.random.default_rng(seed)
    n_nodes = int(random.integers(2, most_nodes))
    ends = [(int(random.integers(node)), node) for node in range(1, n_nodes)]
    ends += [tuple(random.integers(n_nodes, size=2).tolist()) for _ in range(random.integers(1, most_loops))]
    return n_nodes, [ends[at] for at in random.permutation(len(ends))]


def leaves_a_tree(n_nodes, ends, opened):
    graph = nx.MultiGraph([pair for branch, pair in enumerate(ends) if branch not in opened])
    return len(graph) == n_nodes and nx.is_tree(graph)


def test_the_loops_of_table_1_give_its_common_branch_vectors_and_its_prohibited_group():
    loops = [[1, 7, 8, 9, 10, 11, 15], [4, 12, 13, 14, 7], [8, 9, 10, 11, 15, 2, 3, 16, 5, 6, 12, 13, 14]]
    vectors = common_branch_vectors(loops)
    assert list(vectors.values()) == [[7], [8, 9, 10, 11, 15], [12, 13, 14]]
    assert prohibited_groups(list(vectors)) == [[0, 1, 2]]


@pytest.mark.parametrize("case, count", [("ieee33", 50_751), ("ieee69", 407_924)])
def test_the_decoder_reaches_exactly_the_radial_configurations_of_the_papers_systems(case, count):
    problem = DNRProblem(load_case(case), "sweep")
    loops = problem.loop_vectors()
    assert (len(loops), len(problem.common_branch_vectors()), len(problem.prohibited_groups())) == (5, 7, 6)
    every_pick = np.meshgrid(*((np.arange(len(loop)) + 0.5) / len(loop) for loop in loops))
    opened = problem.codification.decode(np.column_stack([keys.ravel() for keys in every_pick]))
    assert len(np.unique(opened.astype(np.int64) @ 100 ** np.arange(5))) == count == problem.codification.count[0]


@pytest.mark.parametrize("seed", range(40))
def test_any_keys_give_a_spanning_tree_which_encodes_back(seed):
    n_nodes, ends = random_multigraph(seed)
    codification = Codification(n_nodes, ends)
    keys = np.random.default_rng(seed).random((30, codification.n_loops))
    keys[0] = 0.0
    keys[1] = 1.0
    keys[2:8] = keys[2:8].round()
    opened = codification.decode(keys)
    assert all(leaves_a_tree(n_nodes, ends, set(row.tolist())) for row in opened)
    assert (codification.decode(codification.encode(opened)) == opened).all()
    assert (codification.decode(codification.encode(opened, near=keys[::-1])) == opened).all()


@pytest.mark.parametrize("seed", range(15))
def test_counting_and_listing_agree_with_brute_force(seed):
    n_nodes, ends = random_multigraph(seed, most_nodes=9, most_loops=6)
    codification = Codification(n_nodes, ends)
    candidates = itertools.combinations(range(len(ends)), codification.n_loops)
    expected = [list(opened) for opened in candidates if leaves_a_tree(n_nodes, ends, opened)]
    assert sorted(np.vstack(list(codification.configurations(7))).tolist()) == expected
    assert codification.count[0] == len(expected)


@pytest.mark.parametrize("seed", range(8))
def test_the_loop_vectors_are_as_short_as_a_minimum_cycle_basis(seed):
    graph = nx.connected_watts_strogatz_graph(16, 4, 0.4, seed=seed)
    loops = Codification(len(graph), list(graph.edges)).loop_vectors
    assert sorted(map(len, loops)) == sorted(map(len, nx.minimum_cycle_basis(graph)))


def test_picks_that_obey_the_three_rules_are_kept_and_no_others(ieee33):
    problem = DNRProblem(ieee33, "sweep")
    loops = problem.loop_vectors()
    vectors = problem.common_branch_vectors()
    groups = problem.prohibited_groups()
    for keys in np.random.default_rng(0).random((500, 5)):
        picks = [loop[int(key * len(loop))] for key, loop in zip(keys, loops)]
        taken = [sum(pick in vector for pick in picks) for vector in vectors]
        admissible = max(taken) <= 1 and not any(all(taken[at] for at in group) for group in groups)
        assert (problem.decode(keys) == sorted(picks)) == admissible
