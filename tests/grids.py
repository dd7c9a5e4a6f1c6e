"""Small networks for tests, and oracles that use nothing but pandapower and networkx."""

import copy
import functools
import itertools

import networkx as nx
import numpy as np
import pandapower as pp
from pandapower.topology import create_nxgraph, unsupplied_buses

from dnr_pymoo import load_case

_EMPTY = pp.create_empty_network()


def empty_net():
    return copy.deepcopy(_EMPTY)


def random_feeders(seed, n_buses=14, n_ties=3, generation=False):
    """Lines and loads on one or two sources, with ratings that often bind. Switched by lines."""
    random = np.random.default_rng(seed)
    net = empty_net()
    pp.create_buses(net, n_buses, 10.0)
    n_sources = int(random.integers(1, 3))
    for bus in range(n_sources):
        pp.create_ext_grid(net, bus, vm_pu=1.0 + 0.01 * bus)
    fed = np.arange(n_sources, n_buses)
    ties = np.array([random.choice(n_buses, 2, replace=False) for _ in range(n_ties)])
    starts = [*(int(random.integers(max(bus - 4, 0), bus)) for bus in fed), *ties[:, 0]]
    size = len(starts)
    impedance = random.uniform(0.2, 1.2, (2, size))
    closed = np.arange(size) < len(fed)
    ratings = random.uniform(0.1, 0.5, size)
    pp.create_lines_from_parameters(net, starts, [*fed, *ties[:, 1]], 1.0, *impedance, 0.0, ratings, in_service=closed)
    load = random.uniform(0, 8 / n_buses, len(fed)) * (random.random(len(fed)) < 0.85)
    pp.create_loads(net, fed, load, 0.4 * load)
    if generation:
        pp.create_sgens(net, random.choice(fed, 2, replace=False), random.uniform(0.5, 2.5, 2))
    return net


def utility_grid(seed):
    """Two substations, with every kind of element that the sweep models. Switched by switches."""
    return copy.deepcopy(_utility_grid(seed))


@functools.cache
def _utility_grid(seed):
    random = np.random.default_rng(seed)
    net = empty_net()
    net.sn_mva = float(random.choice([1, 10, 100]))
    numbers = iter(random.permutation(500).tolist())

    def line(start, end, closed=True, ideal=False):
        r, x = (0, 0) if ideal else random.uniform(0.1, 0.5, 2)
        options = {
            "index": next(numbers),
            "parallel": int(random.integers(1, 3)),
            "df": 0.9,
            "g_us_per_km": random.random(),
        }
        start, end = random.permutation([start, end]).tolist()
        index = pp.create_line_from_parameters(net, start, end, random.uniform(0.5, 3), r, x, 250, 0.3, **options)
        ends = [[start], [start, end], [end], []][random.integers(4 if closed else 3)]
        for at, bus in enumerate(ends):
            is_closed = closed or (at > 0 and random.random() < 0.6)
            pp.create_switch(net, bus, index, "l", is_closed, index=next(numbers))
        return index

    buses = []
    for station in range(2):
        high, bar, coupled = (pp.create_bus(net, kv, index=next(numbers)) for kv in (110, 20, 20))
        pp.create_ext_grid(net, high, vm_pu=random.uniform(1, 1.03))
        pp.create_switch(net, bar, coupled, "b", index=next(numbers))
        for parallel in range(1 + station):
            taps = {"tap_side": ["hv", "lv"][seed % 2], "tap_neutral": 0, "tap_min": -9, "tap_max": 9}
            taps |= {"tap_step_percent": 1.5, "tap_pos": int(random.integers(-1, 2)), "tap_changer_type": "Ratio"}
            pp.create_transformer_from_parameters(
                net, high, bar, 25 + 15 * parallel, 110, 20.5, 0.3, 12, 20, 0.1, 150, **taps
            )
        station_buses = [bar, coupled]
        for number in range(7):
            station_buses.append(pp.create_bus(net, 20, index=next(numbers)))
            start = station_buses[random.integers(max(len(station_buses) - 4, 0), len(station_buses) - 1)]
            line(start, station_buses[-1], ideal=number == 3)
            pp.create_load(
                net, station_buses[-1], random.uniform(0.2, 1.5), random.uniform(0, 0.4), scaling=random.uniform(0.5, 1)
            )
        buses.append(station_buses[2:])

    west, east = buses
    for start, end in [(west[6], east[6]), (west[4], east[2]), (west[0], west[5])]:
        line(start, end, closed=False)
    pp.create_switch(net, east[1], east[5], "b", closed=False, index=next(numbers))
    low = pp.create_bus(net, 0.4, index=next(numbers))
    pp.create_transformer(net, west[5], low, "0.63 MVA 20/0.4 kV", tap_pos=1)
    pp.create_load(net, low, 0.3, 0.1)
    spare = pp.create_transformer(net, east[3], low, "0.4 MVA 20/0.4 kV")
    pp.create_switch(net, low, spare, "t", closed=False, index=next(numbers))
    pp.create_sgen(net, east[4], 2.0, -0.2, scaling=0.8)
    pp.create_storage(net, west[3], 0.4, 1.0, q_mvar=0.1)
    pp.create_shunt(net, east[5], -0.5, 0.01, step=2, max_step=2)
    pp.create_load(net, west[2], 50, in_service=False)
    retired = line(west[1], east[0])
    net.line.loc[retired, "in_service"] = False
    pp.create_load(net, pp.create_bus(net, 20, index=next(numbers), in_service=False), 1.0)
    return net


def configured(net, element, opened):
    net = copy.deepcopy(net)
    if element == "switch":
        net.switch["closed"] = ~net.switch.index.isin(opened)
    else:
        net.line["in_service"] = ~net.line.index.isin(opened)
    return net


def solved(net, **options):
    """Loss in kW, lowest and highest voltage, and highest loading. None if pandapower does not converge."""
    try:
        pp.runpp(net, numba=False, **options)
    except pp.LoadflowNotConverged:
        return None
    loss = 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() + net.res_trafo3w.pl_mw.sum())
    loss += 1e3 * net.res_impedance.pl_mw.sum()
    loadings = [
        percent for table in ("line", "trafo", "trafo3w") for percent in net[f"res_{table}"].loading_percent.dropna()
    ]
    return loss, net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max(), max(loadings, default=0.0)


def loops_in(net):
    """Loops, counting a path between two sources as one."""
    graph = create_nxgraph(net)
    graph.add_edges_from(("sources", bus) for bus in net.ext_grid.bus)
    return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)


def is_radial(net):
    return loops_in(net) == 0 and not unsupplied_buses(net)


def radial_configurations(net):
    """Every set of open lines that leaves a net of lines radial and supplied, by brute force."""
    sources = set(net.ext_grid.bus)
    edges = {
        index: tuple("source" if bus in sources else bus for bus in pair)
        for index, *pair in net.line[["from_bus", "to_bus"]].itertuples()
    }
    n_nodes = len(net.bus) - len(sources) + 1
    for opened in itertools.combinations(edges, len(edges) - n_nodes + 1):
        graph = nx.MultiGraph([pair for index, pair in edges.items() if index not in opened])
        if len(graph) == n_nodes and nx.is_tree(graph):
            yield list(opened)


def tables(case="ieee33"):
    """A bundled case as the rows of the two tables, headers first."""
    net = load_case(case)
    buses = [["bus", "vn_kv", "p_kw", "q_kvar", "source"]]
    for bus in net.bus.index.tolist():
        power = (round(1e3 * float(net.load[column].get(bus, 0)), 6) for column in ("p_mw", "q_mvar"))
        buses.append([bus, float(net.bus.vn_kv[bus]), *power, int(bus in net.ext_grid.bus.values)])
    lines = net.line[["from_bus", "to_bus", "r_ohm_per_km", "x_ohm_per_km", "in_service"]].itertuples()
    branches = [[*row[:5], int(row[5])] for row in lines]
    return buses, [["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"], *branches]


def write_tables(folder, buses, branches, separator=",", encoding="utf-8", newline="\n"):
    folder.mkdir(exist_ok=True)
    for name, rows in (("buses.csv", buses), ("branches.csv", branches)):
        text = "".join(separator.join(map(str, row)) + newline for row in rows)
        (folder / name).write_bytes(text.encode(encoding))
    return folder
