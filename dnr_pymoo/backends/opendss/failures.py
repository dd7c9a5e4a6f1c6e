"""What an OpenDSS model says of failures and customers, by vertex of its wiring."""

import numpy as np

from dnr_pymoo.backends.opendss.survey import Survey
from dnr_pymoo.backends.opendss.wiring import Wired
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.grid.reliability.failures import Customers, Stated


def read_failures(survey: Survey, wired: Wired, notes: list[str]) -> Stated:
    wiring, loads = wired.wiring, survey.loads
    rates = np.reshape([part.fault_rate for part in wired.branches], (-1, 4))
    per_year, repair_h, length_km, has_default_share = np.vstack([np.full((wiring.n_buses, 4), np.nan), rates]).T
    if len(lines := wiring.index[has_default_share == 1]):
        notes.append(f"Line {some(lines, 3)} states no pctperm, so 20% of its faults are permanent, as in OpenDSS.")
    faults = [
        f"{key} must be at least 0, but is negative at {_places(survey, wired, values < 0)}"
        for key, values in (("faultrate", per_year), ("repair", repair_h))
        if (values < 0).any()
    ]
    drawing, first_phase = np.unique(loads.load, return_index=True)
    bus = survey.bus[loads.nodes[first_phase].max(axis=1)].clip(0)
    customers = Customers(np.array(loads.names, object)[drawing], bus, loads.customers[drawing])
    return Stated(per_year, repair_h, length_km, customers, faults, has_rates=not np.isnan(per_year).all())


def _places(survey: Survey, wired: Wired, vertices: Array) -> str:
    first, *others = (f"{kind}.{name}" for kind, name in wired.wiring.elements_at(vertices))
    return some([f"{first} ({survey.model.place(first)})", *others], 5)
