"""Seeded grids with all that takes the sweep beyond a radial feeder of constant powers."""

import numpy as np
import pandapower as pp
from grids import utility_grid
from pandapower.control import DiscreteTapControl

FEATURES = ("core", "kept loop", "three windings", "impedance", "generators", "limits", "varying loads", "taps", "size")


def with_taps(net, low=1.01, high=1.03):
    for index in net.trafo.index[net.bus.vn_kv[net.trafo.hv_bus].to_numpy() == 110]:
        DiscreteTapControl(net, index, low, high)
    return net


def real_grid(seed, features=FEATURES):
    """The net, and the settings that go with it."""
    random = np.random.default_rng(seed)
    net = utility_grid(seed)
    net.line.loc[net.line.x_ohm_per_km == 0, "x_ohm_per_km"] = 0.01  # or pandapower cannot meet a tight tolerance
    high = net.ext_grid.bus.tolist()
    loaded = random.permutation(net.load.bus[net.load.p_mw.between(0.2, 1.5) & (net.load.q_mvar > 0)].unique())
    loaded = [bus for bus in loaded if net.bus.vn_kv[bus] == 20]
    if "core" in features:
        ring = [*high, *pp.create_buses(net, 3, 110)]
        pp.create_lines(net, ring, np.roll(ring, 1), random.uniform(5, 30, 5), "149-AL1/24-ST1A 110.0")
        pp.create_line(net, ring[0], ring[3], 20, "149-AL1/24-ST1A 110.0")
        pp.create_loads(net, ring[2:], random.uniform(5, 20, 3), 2.0)
        net.ext_grid["bus"] = [ring[2], high[1]]
        net.ext_grid["va_degree"] = [0.0, random.uniform(-2, 2)]
    if "kept loop" in features:
        ring = [loaded[0], *pp.create_buses(net, 2, 20)]
        pp.create_lines(net, ring, np.roll(ring, 1), random.uniform(1, 3, 3), "NA2XS2Y 1x95 RM/25 12/20 kV")
        pp.create_loads(net, ring[1:], [0.4, 0.2], 0.1)
        low = pp.create_bus(net, 0.4)
        for bus, shift in zip(ring[1:], (150, 151)):
            net.trafo.loc[pp.create_transformer(net, bus, low, "0.63 MVA 20/0.4 kV"), "shift_degree"] = shift
    if "three windings" in features:
        middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
        index = pp.create_transformer3w(net, high[0], middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=1)
        pp.create_loads(net, [middle, low], random.uniform(5, 20, 2), 2.0)
        pp.create_switch(net, low, index, "t3", in_ka=1.0)
        if "taps" in features:
            DiscreteTapControl(net, index, 1.0, 1.02, side="mv", element="trafo3w")
    if "impedance" in features:
        behind = pp.create_bus(net, 20)
        pp.create_impedance(net, loaded[1], behind, 0.01, 0.03, 10.0)
        pp.create_load(net, behind, 0.5, 0.1)
    if "generators" in features:
        buses = [*loaded[2:4], loaded[3]]
        pp.create_gens(net, buses, random.uniform(0.3, 2, 3), [1.02, 1.015, 1.015], min_q_mvar=-0.6, max_q_mvar=0.4)
        net.user_pf_options["enforce_q_lims"] = "limits" in features
    if "varying loads" in features:
        # pandapower lets a generator at its limit vary with the loads beside it, and a source's own loads not at all.
        at_limits = net.gen.bus if "limits" in features else []
        varies = ~net.load.bus.isin([*at_limits, *net.ext_grid.bus, *_coupled(net)])
        for column in ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"):
            net.load[column] = random.uniform(0, 50, len(net.load)) * varies
    if "size" in features:
        source = net.ext_grid.iloc[0]
        pp.create_gen(net, source.bus, 0.0, source.vm_pu, slack=True, max_p_mw=5.0)
        net.ext_grid = net.ext_grid.iloc[1:]
    if "taps" in features:
        with_taps(net)
    return net, {"controls": "taps" in features}


def _coupled(net):
    return net.switch.loc[net.switch.et == "b", ["bus", "element"]].to_numpy().ravel()
