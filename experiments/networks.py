"""The networks of the benchmarks, and harder or larger versions of them."""

import copy
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from dnr_pymoo import load_case, read_network

BUNDLED = ("ieee33", "ieee69", "das70", "zhang118", "mantovani136")
_BUS_COLUMNS = {"line": ["from_bus", "to_bus"], "load": ["bus"], "sgen": ["bus"], "ext_grid": ["bus"]}


def networks(folder: Path | None, only: list[str]) -> Iterator[tuple[str, pp.pandapowerNet, float | None]]:
    """The bundled tables and each network in `folder`, with its best_kw from that folder's best_known.csv."""
    known: dict[str, float] = {}
    places: dict[str, Path | None] = dict.fromkeys(BUNDLED)
    if folder is not None:
        table = folder / "best_known.csv"
        if table.exists():
            known = pd.read_csv(table, index_col="network")["best_kw"].to_dict()
        for path in sorted(folder.iterdir()):
            if (path / "buses.csv").exists() or path.suffix in (".json", ".m", ".xlsx"):
                places[path.stem] = path
    for name in dict.fromkeys([*known, *places]):
        if name in places and (not only or name in only):
            place = places[name]
            yield name, load_case(name) if place is None else read_network(place), known.get(name)


def shuffled(net: pp.pandapowerNet, random: np.random.Generator) -> pp.pandapowerNet:
    """A net from the table format with buses and lines renumbered and reordered, and half of the lines reversed."""
    net = copy.deepcopy(net)
    number = pd.Series(2 * random.permutation(len(net.bus)) + 3, net.bus.index)
    net.bus = net.bus.rename(index=number).sample(frac=1, random_state=random)
    for table, columns in _BUS_COLUMNS.items():
        for column in columns:
            net[table][column] = net[table][column].map(number)
        net[table] = net[table].sample(frac=1, random_state=random).reset_index(drop=True)
    turned = random.random(len(net.line)) < 0.5
    net.line.loc[turned, ["from_bus", "to_bus"]] = net.line.loc[turned, ["to_bus", "from_bus"]].to_numpy()
    return net


def with_generation(net: pp.pandapowerNet, random: np.random.Generator) -> pp.pandapowerNet:
    """A tenth of the load buses generate, together 30% of the load."""
    net = copy.deepcopy(net)
    buses = random.choice(net.load.bus, max(len(net.load) // 10, 1), replace=False)
    pp.create_sgens(net, buses, 0.3 * net.load.p_mw.sum() * random.dirichlet(np.full(len(buses), 3.0)))
    return net


def all_closed(net: pp.pandapowerNet, random: np.random.Generator) -> pp.pandapowerNet:
    net = copy.deepcopy(net)
    net.line["in_service"] = True
    return net


VARIANTS: dict[str, Callable[[pp.pandapowerNet, np.random.Generator], pp.pandapowerNet]] = {
    "plain": lambda net, random: net,
    "shuffled": shuffled,
    "generation": with_generation,
    "closed": all_closed,
}


def copies(net: pp.pandapowerNet, count: int) -> pp.pandapowerNet:
    """`count` copies of a net from the table format, side by side in one."""
    whole = copy.deepcopy(net)
    step = net.bus.index.max() + 1
    whole.bus = pd.concat(net.bus.set_axis(net.bus.index + n * step) for n in range(count))
    for table, columns in _BUS_COLUMNS.items():
        parts = [net[table].assign(**{name: net[table][name] + n * step for name in columns}) for n in range(count)]
        whole[table] = pd.concat(parts, ignore_index=True)
    return whole
