"""The sweep with devices placed, and the local search on their sites and sizes."""

from functools import cached_property

import numpy as np

from dnr_pymoo.backends.fast_model import Siting
from dnr_pymoo.backends.pandapower.sweep.flows import SweepWithFunctions
from dnr_pymoo.backends.pandapower.sweep.jobs import jobs_for, kick_work
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import N_FIGURES, UNDERVOLTAGE
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.grid.placement_moves import PlacementMoves
from dnr_pymoo.grid.scores import best_first
from dnr_pymoo.kernels.local_search.jobs import ITERATE
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.kernels.local_search.siting import new_siter, site_and_exchange
from dnr_pymoo.kernels.local_search.tree import Tree
from dnr_pymoo.kernels.local_search.trial import Trials
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.batch import NO_EXTRAS
from dnr_pymoo.objectives.hosting import HOSTING
from dnr_pymoo.objectives.loss import LOSS

# The share of a generation that moves towards the least loss: if that is the objective, and if it is not.
_SHARE_FOR_LOSS, _SHARE_OTHERWISE = 0.9, 0.3
_SHARE_FILLED_ON_A_FRONT = 0.3
_SHARE_MAKING_ROOM = 0.4
_MORE = -3.5, -2.0  # the share that it makes room for lies between these powers of ten
_ITERATED, _KICKS_PER_LOOP = 3, 4
_FRESH_STARTS = 2
_POLISHED_VISITS = 1_000_000  # of a node, for each generation


class SweepSiting(Siting):
    def __init__(self, sweep: SweepWithFunctions) -> None:
        question = sweep.question
        assert question.placement is not None
        self.question = question
        self.placement = question.placement
        self._sweep = sweep
        self._grid = sweep.built.grid
        self._node = sweep.built.node_of_radial[sweep.circuit.case.node_of_bus[self.placement.buses]]
        self._kva_per_pu = 1e3 * sweep.circuit.base_mva
        self._hosts = HOSTING in question.named_objectives
        self._moves = PlacementMoves(question, self.evaluate)
        self._visits = len(self._grid.nodes) * len(self._grid.weights)

    def evaluate(self, opened: Array, devices: Devices) -> Array:
        figures = self._figures(opened, devices)
        if self._hosts:
            limits = slice(UNDERVOLTAGE, N_FIGURES + len(self.question.constraints))
            idle = self._figures(opened, self.placement.without_generation(devices))
            figures[:, limits] = np.maximum(figures[:, limits], idle[:, limits])
        return figures

    def improved(self, opened: Array, devices: Devices, random: np.random.Generator) -> tuple[Array, Devices]:
        objectives = self.question.objectives
        share = _SHARE_FOR_LOSS if objectives == (LOSS,) else _SHARE_OTHERWISE
        rows = np.flatnonzero(random.random(len(opened)) < share)
        opened[rows], (devices.site[rows], devices.size[rows]) = self._for_loss(
            opened[rows], devices.rows(rows), random
        )
        if self._hosts:
            share = 1.0 if objectives == (HOSTING,) else _SHARE_FILLED_ON_A_FRONT
            rows = np.flatnonzero(random.random(len(opened)) < share)
            devices.size[rows] = self._moves.filled(opened[rows], devices.rows(rows))
        if objectives == (HOSTING,) and opened.size:
            rows = np.flatnonzero(random.random(len(opened)) < _SHARE_MAKING_ROOM)
            best = devices.rows(best_first(self._moves.scores(opened, devices))[:1])
            opened[rows] = self._with_room_for(best, opened[rows], random)
            devices.site[rows] = best.site
            devices.size[rows] = self._moves.filled(opened[rows], best.rows([0] * len(rows)))
        if len(objectives) == 1:
            # The best is mostly a child of the elite, in the elite's valley. The others make for a fresh start.
            others = random.permutation(len(opened))[: 0 if objectives == (LOSS,) else _FRESH_STARTS]
            rows = np.union1d(best_first(self._moves.scores(opened, devices))[:1], others)
            effort = _POLISHED_VISITS // (self._visits * len(rows))
            for row in rows[:, None]:
                found = self._moves.descended(opened[row], devices.rows(row), random, effort)
                opened[row], (devices.site[row], devices.size[row]) = found
        return opened, devices

    def polished(self, opened: Array, devices: Devices, random: np.random.Generator) -> tuple[Array, Devices]:
        return self._moves.descended(opened, devices, random, 20 * _POLISHED_VISITS // self._visits)

    def stall(self) -> int:
        return round(np.clip(200 / np.sqrt(self._visits), 5, 25))

    def _figures(self, opened: Array, devices: Devices) -> Array:
        feeds = devices.size * self.placement.kva_per_unit / self._kva_per_pu
        return self._sweep.evaluate(opened, NO_EXTRAS._replace(sites=self._node[devices.site], feeds=feeds))

    def _with_room_for(self, devices: Devices, opened: Array, random: np.random.Generator) -> Array:
        """The usual local search, towards limits that hold with a little more than this one row of devices.

        Each load case is there twice: with the generation, and without.
        """
        grid, placement = self._grid, self.placement
        more = np.where(np.arange(placement.n_devices) < placement.n_generators, 1 + 10 ** random.uniform(*_MORE), 1.0)
        powers = []
        for size in (more * devices.size[0], placement.without_generation(devices).size[0]):
            feeds = size * placement.kva_per_unit / self._kva_per_pu
            powers.append(grid.power.copy())
            for power, fed in zip(powers[-1], (feeds.real, feeds.imag)):
                np.subtract.at(power, self._node[devices.site[0]], fed[:, None])
        grid = grid._replace(power=np.concatenate(powers, axis=2), weights=np.tile(grid.weights / 2, 2))
        searcher = Searcher(grid, self.question.graph.toll)
        jobs = jobs_for(self.question, grid, opened, random)
        opened = searcher.run(jobs, opened)
        rows = random.permutation(len(opened))[:_ITERATED]
        jobs = jobs[rows]
        jobs["kind"], jobs["kicks"], jobs["work"] = ITERATE, _KICKS_PER_LOOP * opened.shape[1], kick_work(grid)
        opened[rows] = searcher.run(jobs, opened[rows])
        return opened

    @cached_property
    def _searcher(self) -> Searcher:
        return Searcher(self._grid, self.question.graph.toll)

    def _for_loss(self, opened: Array, devices: Devices, random: np.random.Generator) -> tuple[Array, Devices]:
        placement, unit = self.placement, self._kva_per_pu
        largest, total = placement.largest / unit, placement.total_kw / unit
        siter = new_siter(self._grid, self._node, placement.kva_per_unit, largest, placement.n_generators, total)
        nodes, sizes = self._node[devices.site], devices.size / unit

        def work(grid: Grid, tree: Tree, trials: Trials, drawn: Array, jobs: Array, rows: Array) -> None:
            own_grid = grid._replace(power=grid.power.copy())
            site_and_exchange(own_grid, tree, trials, drawn, jobs, rows, siter, nodes, sizes)

        opened = self._searcher.run(jobs_for(self.question, self._grid, opened, random), opened, work)
        site_at = np.zeros(len(self._grid.nodes), np.int64)  # buses that are fused share a node
        site_at[self._node] = np.arange(len(self._node))
        site = np.where(nodes == self._node[devices.site], devices.site, site_at[nodes])
        return opened, Devices(site, placement.allowed(sizes * unit))
