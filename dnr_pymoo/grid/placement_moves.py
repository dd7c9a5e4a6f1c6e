"""A pattern search on open points, sites and sizes. It sees every objective and limit, by a power flow of each move."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.exchanges import exchanges
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.scores import VIOLATION, best_first, scores
from dnr_pymoo.objectives.hosting import HOSTING

_MOST_EXCHANGES, _MOST_SITES, _DIRECTIONS = 300, 40, 8  # in one neighbourhood; the sites are for each device
_POINTS_AT_ONCE, _MOST_POINTS = 120, 20
_ROWS_TO_FILL = 40  # about so many power flows
_SCALES = (1.0, 0.25)
_FIRST_STRIDE, _SHRINKING = 0.1, 16  # the stride is a share of the largest size

Rows = tuple[Array, Devices]


class PlacementMoves:
    def __init__(self, question: Question, evaluate: Callable[[Array, Devices], Array]) -> None:
        assert question.placement is not None
        self.question = question
        self.placement = question.placement
        self._evaluate = evaluate
        self._fills = question.objectives == (HOSTING,)

    def scores(self, opened: Array, devices: Devices) -> Array:
        placed_kw = self.placement.generated_kw(devices)
        return scores(self.question, opened, self._evaluate(opened, devices), placed_kw=placed_kw)

    def filled(self, opened: Array, devices: Devices) -> Array:
        """The sizes, with all generators scaled together as far as the limits allow.

        It is a bisection, which tries many points at once where there are few rows.
        """
        most_kw = self.placement.largest[: self.placement.n_generators].sum()
        n_points = int(np.clip(_POINTS_AT_ONCE // max(len(opened), 1), 1, _MOST_POINTS))
        rows = np.arange(len(opened)).repeat(n_points)
        low, width = np.zeros(len(opened)), 2 * most_kw
        while len(opened) and width > self.placement.step[0] / 2:
            width /= n_points + 1
            totals = low[:, None] + width * np.arange(1, n_points + 1)
            fits = self._fits(opened[rows], self._scaled(devices.rows(rows), totals.ravel())).reshape(totals.shape)
            low = np.where(fits, totals, low[:, None]).max(axis=1)
        return self._scaled(devices, low).size

    def _scaled(self, devices: Devices, total_kw: Array) -> Devices:
        """With the generators in the same proportions, as far as their largest size allows."""
        count = self.placement.n_generators
        kw = np.maximum(devices.size[:, :count], 1e-9)
        size = np.hstack([kw * (total_kw / kw.sum(axis=1))[:, None], devices.size[:, count:]])
        return Devices(devices.site, self.placement.allowed(size))

    def _fits(self, opened: Array, devices: Devices) -> Array:
        return self.scores(opened, devices)[:, VIOLATION] == 0

    def _hosting_more(self, opened: Array, tried: Devices, total_kw: float) -> Rows:
        """Those that keep the limits with a little more than this, each filled up."""
        more_kw = total_kw + self.placement.n_generators * self.placement.step[0]
        rows = np.flatnonzero(self._fits(opened, self._scaled(tried, np.full(len(opened), more_kw))))
        return opened[rows], Devices(tried.site[rows], self.filled(opened[rows], tried.rows(rows)))

    def descended(self, opened: Array, devices: Devices, random: np.random.Generator, most_rows: int) -> Rows:
        """Of one row. Sizes move in ever shorter strides. After each gain, open points and sites are tried too."""
        score = self.scores(opened, devices)
        stride = _FIRST_STRIDE
        least_stride = (self.placement.step / self.placement.largest).min() / _SHRINKING
        is_settled = False
        while most_rows > 0 and stride > least_stride:
            groups = [self._resizings(opened, devices, stride, random)]
            if not is_settled:
                groups += [self._exchanges(opened, devices, random), self._relocations(opened, devices, random)]
            rows = np.vstack([rows for rows, _ in groups])
            tried = Devices(*map(np.vstack, zip(*(moved for _, moved in groups))))
            most_rows -= len(rows)
            if self._fills and score[0, VIOLATION] == 0:
                rows, tried = self._hosting_more(rows, tried, self.placement.generated_kw(devices)[0])
                most_rows -= _ROWS_TO_FILL * len(rows)
            scored = self.scores(rows, tried)
            best = best_first(np.vstack([score, scored]))[:1] - 1
            if best[0] < 0:
                stride /= _SHRINKING
                is_settled = True
            else:
                opened, devices, score = np.sort(rows[best]), tried.rows(best), scored[best]
                is_settled = False
        return opened, devices

    def _exchanges(self, opened: Array, devices: Devices, random: np.random.Generator) -> Rows:
        rows = random.permutation(exchanges(self.question.graph, opened[0]))[:_MOST_EXCHANGES]
        return rows, devices.rows([0] * len(rows))

    def _relocations(self, opened: Array, devices: Devices, random: np.random.Generator) -> Rows:
        """Each device to the sites next to its own, and to some others."""
        n_sites, moved = len(self.placement.buses), []
        for device, here in enumerate(devices.site[0].tolist()):
            near = np.arange(here - 2, here + 3) % n_sites
            sites = np.setdiff1d(np.append(near, random.permutation(n_sites)[:_MOST_SITES]), devices.site[0])
            moved.append(np.where(np.arange(self.placement.n_devices) == device, sites[:, None], devices.site))
        site = np.vstack(moved)
        return opened[[0] * len(site)], Devices(site, devices.size[[0] * len(site)])

    def _resizings(self, opened: Array, devices: Devices, stride: float, random: np.random.Generator) -> Rows:
        """One size, two against each other, and random mixtures, which get along a limit that binds."""
        placement = self.placement
        single = np.eye(placement.n_devices)
        first, second = np.triu_indices(placement.n_devices, 1)
        pairs = random.permutation(single[first] - single[second])[: 4 * placement.n_devices]
        mixtures = random.normal(size=(_DIRECTIONS * (placement.n_devices - 1), placement.n_devices))
        directions = np.vstack(
            [sign * scale * each for each in (single, pairs, mixtures) for sign in (1, -1) for scale in _SCALES]
        )
        size = placement.allowed(devices.size + directions * np.maximum(stride * placement.largest, placement.step))
        return opened[[0] * len(size)], Devices(devices.site[[0] * len(size)], size)
