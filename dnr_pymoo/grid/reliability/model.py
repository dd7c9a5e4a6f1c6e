"""The reliability of any state of a network. `docs/reliability.md` has the definitions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.grid.reliability.equipment import Equipment, equipment
from dnr_pymoo.grid.reliability.failures import Failures
from dnr_pymoo.grid.reliability.sections import Layout, lay_out, with_arcs
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.rules import Permit
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.kernels.reliability.arrays import (
    CUSTOMER_HOURS,
    CUSTOMERS,
    ENERGY_KWH,
    INTERRUPTIONS,
    N_SUMS,
    Sections,
    Walk,
    new_sections,
    new_walk,
)
from dnr_pymoo.kernels.reliability.interruptions import assess_batch

# After a fault: who keeps supply, and who is back by remote control, by a crew's switching, or with the repair.
UNAFFECTED, BY_REMOTE, BY_CREW, BY_REPAIR = range(4)


class Exposure(NamedTuple):
    """Of one state, for a year."""

    indices: Array  # SAIFI, SAIDI in hours, and the energy not supplied in kWh
    failures: Array  # by bus, as is the next; NaN where there is no supply
    hours: Array
    caused: Array  # by vertex, what its faults add to each index


@dataclass(frozen=True, eq=False)
class ReliabilityModel:
    failures: Failures
    mean_kw: Array  # by bus
    found: Wiring
    permit: Permit
    graph: SwitchGraph

    def indices(self, opened: Array) -> Array:
        """Of each row of open edges, as in an `Exposure`."""
        sums = np.empty((len(opened), N_SUMS))
        closed = np.ones(len(self.graph.edges), bool)
        assess_batch(self.sections, self.graph.with_idle_spares(opened), closed, new_walk(self.sections), sums)
        return _as_indices(sums[:, INTERRUPTIONS:], sums[:, CUSTOMERS, None])

    def exposure(self, state: frozenset[Id]) -> Exposure:
        nodes, section, dependence = self.sections.nodes, self._layout.section, self._layout.dependence
        walk, sums, is_live = self._walked(nodes, state)
        cells = walk.cells[walk.sections["cell"][: len(nodes)]]
        buses = section[: len(self.mean_kw)]
        failures = np.where(is_live, cells["seen_failures"], np.nan)[buses]
        hours = np.where(is_live, cells["seen_h"] + nodes["repair_h"], np.nan)[buses]

        by_remote, by_crew, by_repair = self.failures.waiting_h()
        caused = np.zeros((len(section), N_SUMS))
        caused[:, INTERRUPTIONS] = cells["off_customers"][section]
        for column, weight in ((CUSTOMER_HOURS, "customers"), (ENERGY_KWH, "kw")):
            dependent = dependence.sums_below(nodes[weight] * is_live)[section]
            caused[:, column] = by_remote * cells[f"off_{weight}"][section] + (by_repair - by_crew) * dependent
            caused[:, column] += (by_crew - by_remote) * cells[f"waiting_{weight}"][section]
        caused *= (self.failures.per_year * is_live[section])[:, None]
        indices, shares = (_as_indices(values[..., INTERRUPTIONS:], sums[CUSTOMERS]) for values in (sums, caused))
        return Exposure(indices, failures, hours, shares)

    def after_fault(self, vertex: int) -> Array:
        """By bus, what brings it back in the present state, if no transfer is held to limits."""
        section = self._layout.section
        nodes = new_sections(len(self.sections.nodes))
        nodes["failures"][section[vertex]] = nodes["manual_h"][section[vertex]] = 1.0
        walk, _, is_live = self._walked(nodes, self.graph.present)
        cells = walk.cells[walk.sections["cell"][: len(nodes)]]
        stages = cells["seen_failures"] + cells["seen_h"] + self._layout.dependence.sums_above(nodes["failures"])
        return (stages * is_live * (cells["seen_failures"] > 0)).astype(np.int64)[section[: len(self.mean_kw)]]

    @property
    def assumes_breakers(self) -> bool:
        """Whether any fault would trip a breaker that the model does not have."""
        wiring, gear = self.graph.wiring, self._equipment[0]
        behind = wiring.joints[gear.is_assumed & wiring.closed_joints(wiring.present), 1]
        return bool((wiring.table[behind] == "line").any())

    @cached_property
    def sections(self) -> Sections:
        layout, failures = self._layout, self.failures
        nodes = new_sections(len(layout.dependence.parent))

        def summed(vertices: Array | slice, values: Array) -> Array:
            return np.bincount(layout.section[vertices], values, len(nodes))

        nodes["customers"] = summed(failures.customers.bus, failures.customers.number)
        nodes["kw"] = summed(slice(len(self.mean_kw)), self.mean_kw)
        by_remote, by_crew, by_repair = (summed(slice(None), failures.per_year * each) for each in failures.waiting_h())
        nodes["failures"] = summed(slice(None), failures.per_year)
        nodes["remote_h"], nodes["manual_h"] = by_remote, by_crew - by_remote
        nodes["repair_h"] = layout.dependence.sums_above(by_repair - by_crew)
        return with_arcs(nodes, layout.arcs)

    @cached_property
    def _equipment(self) -> tuple[Equipment, Array]:
        return equipment(self.found, self.graph, self.permit)

    @cached_property
    def _layout(self) -> Layout:
        return lay_out(self.graph, *self._equipment)

    def _walked(self, nodes: Array, state: frozenset[Id]) -> tuple[Walk, Array, Array]:
        """With its sums, and by section whether it has supply."""
        arcs = self._layout.arcs.copy()
        arcs["gate"] = -1
        arcs["is_closed"] = np.append(self.graph.wiring.closed_joints(state), True)[self._layout.joint]
        sections = with_arcs(nodes, arcs)
        walk, sums = new_walk(sections), np.empty((1, N_SUMS))
        assess_batch(sections, np.empty((1, 0), INDEX), np.empty(0, bool), walk, sums)
        is_live = np.zeros(len(nodes), bool)
        is_live[walk.queue[: walk.state["n_live_sections"][0]]] = True
        return walk, sums[0], is_live


def _as_indices(sums: Array, customers: Array) -> Array:
    """The first two are means over the customers that have supply."""
    return sums / np.where([True, True, False], np.where(customers > 0, customers, 1.0), 1.0)
