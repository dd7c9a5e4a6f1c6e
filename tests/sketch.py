"""Tiny grids from a few words, and brute force on them with nothing but pandapower and networkx."""

import itertools
import re

import pandapower as pp
from grids import configured, empty_net, is_radial, solved

_TYPES = {"s": "LBS", "d": "DS"}


def sketch(lines, loads=(), kv=10.0, sources=(0,)):
    """`0s-S1` is a line from bus 0 to bus 1, with a closed load-break switch at its start and an open one at its end.

    d and D are disconnectors, and `0=s1` is a bus-bus switch. Lines and switches count from 0 as they are written.
    `loads` maps buses to MW, and `kv` is one voltage or a list.
    """
    net = empty_net()
    words = [re.fullmatch(r"(\d+)([sSdD]*)([-=])([sSdD]*)(\d+)", word).groups() for word in lines.split()]
    size = len(kv) if isinstance(kv, list) else 1 + max(int(word[at]) for word in words for at in (0, 4))
    pp.create_buses(net, size, kv)
    for bus in sources:
        pp.create_ext_grid(net, bus)
    spans, switches = [], []
    for start, near, kind, far, end in words:
        if kind == "=":
            switches.append((int(start), int(end), "b", far))
        else:
            for bus, side in ((start, near), (end, far)):
                switches += [(int(bus), len(spans), "l", mark) for mark in side]
            spans.append((int(start), int(end)))
    lengths = [1 + 0.1 * row for row in range(len(spans))]
    pp.create_lines_from_parameters(net, *zip(*spans), lengths, 0.4, 0.3, 300.0, 0.3)
    if switches:
        buses, elements, kinds, marks = map(list, zip(*switches))
        closed = [mark.islower() for mark in marks]
        types = [_TYPES[mark.lower()] for mark in marks]
        pp.create_switches(net, buses, elements, kinds, closed=closed, type=types)
    if loads:
        pp.create_loads(net, list(loads), list(loads.values()), [0.3 * p_mw for p_mw in loads.values()])
    return net


def ring():
    """Switch 9 is open. Line n has the switches 2n and 2n + 1."""
    return sketch("0s-s1 1s-s2 2s-s3 3s-s4 4s-S0", {1: 0.4, 2: 0.5, 3: 0.6, 4: 0.7})


def transformer(net, high, low, mva=10.0, **more):
    kv = net.bus.vn_kv
    return pp.create_transformer_from_parameters(net, high, low, mva, kv[high], kv[low], 0.5, 6, 1.0, 0.1, **more)


def least_loss(net, switches, count=1):
    """The least loss in kW with `count` of these switches open and all others closed, radial and supplied."""
    states = (configured(net, "switch", opened) for opened in itertools.combinations(switches, count))
    return min(solved(state)[0] for state in states if is_radial(state))


def operations(result):
    return " ".join(f"{'+' if step.action == 'close' else '-'}{step.index}" for step in result.steps)


def notes(result):
    return " ".join(result.notes)
