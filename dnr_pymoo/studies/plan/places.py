"""Where to find an element, for the person who operates it. Names alone repeat from one station to the next."""

from dnr_pymoo.grid.switching.wiring import Wiring


def place(wiring: Wiring, element: int) -> str:
    def named(vertex: int) -> str:
        return wiring.label(str(wiring.table[vertex]), wiring.index[vertex].item())

    row = int((wiring.elements == element).argmax())
    if wiring.element == "line":
        return " to ".join(named(bus) for bus in wiring.joints[2 * row : 2 * row + 2, 0])
    switch = wiring.switches[row]
    bus, other = wiring.joints[switch["joint"]]
    if not wiring.is_coupler[switch["joint"]]:
        return f"{named(other)} at {named(bus)}"
    bay = f", in series with {named(wiring.joints[switch['series'], 1])}" if switch["series"] >= 0 else ""
    return f"{named(bus)} to {named(other)}{bay}"
