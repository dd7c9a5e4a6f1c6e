"""Generators and capacitors to site and size. Each has two keys, after those of the loops: its bus and its size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, counted, some
from dnr_pymoo.common.graphs import adjacency
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.settings import PlaceSettings

_LEAST_STEPS = 10_000  # of a size that has no steps of its own


class Devices(NamedTuple):
    """By configuration and device. The generators come first."""

    site: Array  # a row of `Placement.buses`
    size: Array  # in kW, or in kvar for a capacitor

    def rows(self, chosen: Array | slice | list[int]) -> "Devices":
        return Devices(self.site[chosen], self.size[chosen])


@dataclass(frozen=True, eq=False)
class Placement:
    buses: Array  # vertices, in an order in which neighbours mostly follow each other
    n_generators: int
    largest: Array  # by device, as are the next two
    step: Array
    kva_per_unit: Array  # the complex power that it feeds in, for each unit of its size
    total_kw: float

    @property
    def n_devices(self) -> int:
        return len(self.largest)

    def decode(self, keys: Array) -> Devices:
        """A device whose bus is taken moves on to the next."""
        keys = np.clip(keys, 0.0, 1.0)
        site = np.minimum(keys[:, : self.n_devices] * len(self.buses), len(self.buses) - 1).astype(np.int64)
        for device in range(1, self.n_devices):
            while (is_taken := (site[:, :device] == site[:, device, None]).any(axis=1)).any():
                site[is_taken, device] = (site[is_taken, device] + 1) % len(self.buses)
        return Devices(site, self.allowed(keys[:, self.n_devices :] * self.largest))

    def encode(self, devices: Devices) -> Array:
        return np.hstack([(devices.site + 0.5) / len(self.buses), devices.size / self.largest])

    def allowed(self, size: Array) -> Array:
        """In whole steps, and within the most for each and for all."""
        size = np.clip(np.round(size / self.step) * self.step, 0.0, self.largest)
        kw = size[:, : self.n_generators]
        is_over = kw.sum(axis=1) > self.total_kw * (1 + 1e-12)
        scaled = kw[is_over] * self.total_kw / kw[is_over].sum(axis=1, keepdims=True)
        kw[is_over] = np.floor(scaled / self.step[: self.n_generators] + 1e-9) * self.step[: self.n_generators]
        return size.round(9)

    def generated_kw(self, devices: Devices) -> Array:
        return devices.size[:, : self.n_generators].sum(axis=1)

    def without_generation(self, devices: Devices) -> Devices:
        return Devices(devices.site, devices.size * (np.arange(self.n_devices) >= self.n_generators))

    def nothing(self) -> Devices:
        """One row, with every size 0."""
        return self.decode(np.zeros((1, 2 * self.n_devices)))


def placement_of(given: PlaceSettings, buses: list[Id] | None, graph: SwitchGraph, load_kw: float) -> Placement | None:
    """`buses` are those that the settings name. The load keeps the steps fine where a size is meant as no cap."""
    if not given.is_asked:
        return None
    sites = _sites(graph, buses)
    counts = given.generators, given.capacitors
    if sum(counts) > len(sites):
        raise InputError(
            f"place asks for {counted(sum(counts), 'device')}, one to a bus, but {len(sites):,} buses may take one."
        )
    total_kw = np.inf if given.total_kw is None else given.total_kw
    largest = np.array([min(given.max_kw or np.inf, total_kw) if given.generators else 1.0, given.max_kvar or 1.0])
    step = 10 ** np.floor(np.log10(np.minimum(largest, 10 * load_kw or np.inf) / _LEAST_STEPS))
    if given.step_kvar is not None:
        step[1] = given.step_kvar
        largest[1] = np.floor(largest[1] / step[1] + 1e-9) * step[1]
    kva_per_unit = np.array([1 + 1j * np.tan(np.arccos(given.power_factor)), 1j])
    largest, step, kva_per_unit = (by_kind.repeat(counts) for by_kind in (largest, step, kva_per_unit))
    return Placement(sites, given.generators, largest, step, kva_per_unit, total_kw)


def _sites(graph: SwitchGraph, wanted: list[Id] | None) -> Array:
    """Buses that every configuration supplies, but for the sources'."""
    wiring = graph.wiring
    closed = wiring.closed_joints(graph.open_elements(graph.start))
    live = wiring.live(closed)
    is_site = live & (wiring.live_in(graph.present) | wiring.powered) & (wiring.table == "bus")
    is_site[: wiring.n_buses] &= ~np.isin(graph.busbar, graph.busbar[wiring.sources])
    if wanted is not None:
        is_wanted = wiring.vertices_of(Element("bus", bus) for bus in wanted)
        if (unfit := is_wanted & ~is_site).any():
            raise InputError(f"place.buses: bus {some(wiring.index[unfit])} is a source's, or has no supply.")
        is_site = is_wanted
    root = wiring.n_vertices
    links = np.vstack([wiring.joints[closed], np.column_stack([np.full(len(wiring.sources), root), wiring.sources])])
    order = depth_first_order(adjacency(root + 1, links), root, directed=False)[0][1:]
    return order[is_site[order]].astype(np.int64)
