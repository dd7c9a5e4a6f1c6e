"""What OpenDSS knows of a model, together with what may switch in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnr_pymoo.backends.opendss.cases import Cases
from dnr_pymoo.backends.opendss.survey import Survey
from dnr_pymoo.backends.opendss.wiring import Wired
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.wiring import Id, Wiring


@dataclass(frozen=True, eq=False)
class Feeder:
    survey: Survey
    wired: Wired
    graph: SwitchGraph
    outage: list[Id]  # lines
    cases: Cases | None

    @property
    def found(self) -> Wiring:
        """Before any outage."""
        return self.wired.wiring

    def open_at(self, opened: frozenset[Id], wiring: Wiring) -> dict[str, tuple[int, ...]]:
        """The open terminals of each line that is not as found. A switch opens at one, and a faulted line at both."""
        terminals: dict[str, tuple[int, ...]] = {}
        for name in sorted(opened ^ self.survey.open_lines):
            terminals[name] = (self.survey.terminal_of(name) or 1,) if name in opened else ()
        if wiring is self.graph.wiring:
            terminals |= dict.fromkeys(opened.intersection(self.outage), (1, 2))
        return terminals

    def sources_off(self, wiring: Wiring) -> list[str]:
        """What could hold a voltage in the faulted zone."""
        kept = np.isin(self.found.sources, wiring.sources)
        sources = [f"Vsource.{source.name}" for source, is_kept in zip(self.survey.sources, kept) if not is_kept]
        return sources + [name for name, bus in self.survey.forming.items() if not wiring.forming[bus]]

    def infeeds_off(self, wiring: Wiring, live: Array) -> list[str]:
        """`sources_off`, and generation that is cut off. Its protection stops it, but OpenDSS would run it on."""
        is_cut_off = self._live_as_found & ~live
        cut_off = (name for name, bus in self.survey.generation.items() if is_cut_off[bus])
        return list(dict.fromkeys([*self.sources_off(wiring), *cut_off]))

    @cached_property
    def _live_as_found(self) -> Array:
        return self.found.live_in(self.survey.open_lines)

    def branches_off(self, wiring: Wiring) -> list[str]:
        """Other than lines, such as a transformer whose breaker has tripped."""
        is_off = self.found.in_service & ~wiring.in_service & (wiring.table != "line")
        return [f"{kind}.{name}" for kind, name in wiring.elements_at(is_off)]
