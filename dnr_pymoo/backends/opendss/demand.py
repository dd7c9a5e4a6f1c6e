"""The load at each bus of an OpenDSS model, and the loads that lack their phase at a live bus."""

import numpy as np
from scipy.sparse import csr_array

from dnr_pymoo.backends.opendss.survey import Survey
from dnr_pymoo.backends.opendss.wiring import Wired
from dnr_pymoo.grid.demand import Demand, Stranded
from dnr_pymoo.grid.load_cases import LoadCases

_DEAD = 0.1  # of the nominal voltage


def read_demand(survey: Survey, wired: Wired, cases: LoadCases | None) -> Demand:
    loads, wiring = survey.loads, wired.wiring
    bus = survey.bus[loads.nodes.max(axis=1)]
    kw = (loads.kw / np.bincount(loads.load, minlength=len(loads.kw)).clip(1))[loads.load]
    shapes = np.zeros(len(kw), np.int64) if cases is None else cases.shape_of["load"][loads.load]
    n_shapes = 1 if cases is None else cases.shapes.shape[1]
    load_kw = csr_array((kw, (bus.clip(0), shapes)), (wiring.n_buses, n_shapes))

    closed = wiring.closed_joints(wiring.present)
    live = wiring.live(closed)
    across = abs(np.subtract(*survey.found.voltages[loads.nodes.T]))
    is_dead = across < _DEAD * np.minimum(loads.volts, 1e3 * wiring.kv[bus] / np.sqrt(3))
    assert wiring.conductors is not None
    has_supply = wiring.conductors.live(wiring.conducts(closed), live)
    lacks_phase = ~has_supply[loads.nodes] & (survey.number[loads.nodes] <= 3) & (loads.nodes > 0)
    rows = np.flatnonzero((is_dead | lacks_phase.any(axis=1)) & live[bus] & (bus >= 0) & (kw > 0))
    if not len(rows):
        return Demand(load_kw, load_kw)
    nodes = loads.nodes[rows, lacks_phase[rows].argmax(axis=1)] * lacks_phase[rows].any(axis=1)
    by_shape = csr_array((kw[rows], (np.arange(len(rows)), shapes[rows])), (len(rows), n_shapes))
    return Demand(load_kw, load_kw, stranded=Stranded(bus[rows], nodes, by_shape))
