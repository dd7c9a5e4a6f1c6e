"""What the loads, generators and their kin of a pandapower net draw."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import flags, numbers
from dnr_pymoo.common.arrays import Array

CONSUMERS = ("load", "motor", "asymmetric_load", "ward", "xward")
PRODUCERS = ("sgen", "asymmetric_sgen", "gen")
POWERED = (*CONSUMERS, *PRODUCERS, "storage")


def scale(net: pandapowerNet, found: pandapowerNet, table: str, real: Array, reactive: Array) -> None:
    """Give the rows of `net` the powers of `found` times these factors."""
    factors = {"p_mw": real, "q_mvar": reactive}
    if np.array_equal(real, reactive) or table == "gen":
        factors = dict.fromkeys(
            ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar") if table.endswith("ward") else ["scaling"], real
        )
    # Set both ways, as the last case may have been scaled the other way.
    for column in {"p_mw", "q_mvar", "scaling", *factors}.intersection(found[table].columns) if len(real) else ():
        net[table][column] = numbers(found[table], column) * factors.get(column, 1.0)


def constant_power(net: pandapowerNet, table: str, scaled: bool = True) -> Array:
    """MW + j Mvar drawn by each row at 1 p.u., and 0 if it is out of service. A ward's impedance is not in it."""
    frame = net[table]
    if frame.empty:
        return np.zeros(0, complex)
    if table == "motor":
        real = numbers(frame, "pn_mech_mw") * numbers(frame, "loading_percent") / numbers(frame, "efficiency_percent")
        with np.errstate(invalid="ignore"):
            power = real * (1 + 1j * np.tan(np.arccos(numbers(frame, "cos_phi"))))
    elif table.startswith("asymmetric"):
        power = sum(numbers(frame, f"p_{phase}_mw") + 1j * numbers(frame, f"q_{phase}_mvar") for phase in "abc")
    elif table.endswith("ward"):
        power = numbers(frame, "ps_mw") + 1j * numbers(frame, "qs_mvar")
    else:
        power = numbers(frame, "p_mw") + (0j if table == "gen" else 1j * numbers(frame, "q_mvar"))
    if scaled and not table.endswith("ward"):
        power = power * numbers(frame, "scaling")
    return np.where(flags(frame), np.nan_to_num(-power if table in PRODUCERS else power), 0)


def impedance_power(net: pandapowerNet, table: str) -> Array:
    """What each ward draws through its impedance at 1 p.u."""
    return np.nan_to_num(numbers(net[table], "pz_mw") + 1j * numbers(net[table], "qz_mvar")) * flags(net[table])
