"""Who is off when a bus has no supply."""

from typing import NamedTuple

from scipy.sparse import csr_array

from dnr_pymoo.common.arrays import Array


class Stranded(NamedTuple):
    """Loads of an unbalanced network that have no supply as found, although their bus has."""

    bus: Array
    node: Array  # the one that lacks supply, or 0 if no switching can help
    load_kw: csr_array  # by load and shape


class Demand(NamedTuple):
    load_kw: csr_array  # by bus, and by shape of the load cases
    weighted_kw: csr_array  # the same, with each load times its priority
    customers: Array | None = None  # by bus, if the network counts them
    stranded: Stranded | None = None
