"""Placed devices in words."""

from dnr_pymoo.common.errors import counted, label
from dnr_pymoo.report.words import Row, figure
from dnr_pymoo.result import Result


def summary(result: Result) -> str:
    """Such as "3 generators of 2,950.0 kW in all"."""
    placed, parts = result.best.placed, []
    for noun, unit, sizes in (
        ("generator", "kW", [device.p_kw for device in placed if device.p_kw]),
        ("capacitor", "kvar", [device.q_kvar for device in placed if not device.p_kw]),
    ):
        if sizes:
            parts.append(
                f"{counted(len(sizes), noun)} of {sum(sizes):,.1f} {unit}{' in all' if len(sizes) > 1 else ''}"
            )
    return " and ".join(parts)


def hosting(result: Result) -> str:
    """Empty unless it is an objective."""
    if "hosting" not in result.best.objectives:
        return ""
    now, then = (state.objectives["hosting"] for state in (result.initial, result.best))
    text = f"The hosting capacity is {figure(then, 1)} kW"
    if now is not None:
        return f"{text}, against {now:,.1f} kW in the present configuration."
    return f"{text}. The present configuration is beyond limits." if result.initial.violations else f"{text}."


def device_rows(result: Result) -> list[Row]:
    names = result.wiring.names["bus"]
    return [["placed", "at bus", "kW", "kvar"]] + [
        [device.kind, label(device.bus, names.get(device.bus)), figure(device.p_kw, 1), figure(device.q_kvar, 1)]
        for device in result.best.placed
    ]
