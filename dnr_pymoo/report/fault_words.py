"""A fault study in words, zone by zone."""

from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.common.errors import counted, label, noun, some
from dnr_pymoo.report.reliability_words import energy_within_limits
from dnr_pymoo.report.words import Row, figure
from dnr_pymoo.result import Result, Violation, in_words
from dnr_pymoo.studies.fault_rows import BEYOND_LIMITS, LOAD_OFF, NOBODY_OFF, RESTORED, VERDICTS

TITLES = {
    BEYOND_LIMITS: "No restoration within limits",
    LOAD_OFF: "Some load stays off",
    RESTORED: "Everybody is restored",
    NOBODY_OFF: "Nobody loses supply",
}
_SHARES = {
    BEYOND_LIMITS: "no restoration within limits",
    LOAD_OFF: "some load left off",
    RESTORED: "everybody restored",
    NOBODY_OFF: "no interruption",
}

Fault = dict[str, Any]  # a row of the study


def ends_beyond_limits(faults: pd.DataFrame) -> bool:
    return not faults["within_limits"].all()


def needs_care(faults: pd.DataFrame) -> bool:
    return faults.empty or (faults["verdict"] == LOAD_OFF).any() or not faults["steps_within_limits"].all()


def summary(result: Result) -> str:
    faults, after = result.faults, result.faults_after
    assert faults is not None
    text = f"Of {counted(len(faults), 'fault')} in the present state: {_shares(faults)}."
    if (~faults["within_limits"] & (faults["verdict"] != BEYOND_LIMITS)).any():
        text += " The network is beyond some limits without any fault. A restoration counts if it makes those no worse."
    if after is not None:
        better, worse = (sum(len(zone) for zone in _changed(result, sign)) for sign in (-1, 1))
        change = f"makes {better:,} better and {worse:,} worse" if better or worse else "changes none of these results"
        text += f" The new configuration {change}."
    return text


def _shares(faults: pd.DataFrame) -> str:
    numbers = faults["verdict"].value_counts()
    shares = [f"{numbers[verdict]:,} with {_SHARES[verdict]}" for verdict in VERDICTS if verdict in numbers]
    return ", ".join(shares) or "none was studied"


def counts(result: Result) -> list[Row]:
    studies = {"now": result.faults, "new configuration": result.faults_after}
    tables = {title: table for title, table in studies.items() if table is not None}
    rows = [["faults", *tables]]
    for verdict in VERDICTS:
        rows.append([TITLES[verdict], *(f"{(table['verdict'] == verdict).sum():,}" for table in tables.values())])
    rows.append(["All", *(f"{len(table):,}" for table in tables.values())])
    means = (table["tripped_kw"].mean() for table in tables.values())
    return [
        *rows,
        ["Mean load off when protection trips (kW)", *("-" if pd.isna(mean) else figure(mean, 1) for mean in means)],
        *energy_within_limits(result),
    ]


def zones(faults: pd.DataFrame) -> list[list[Fault]]:
    """The faults of each zone, the worst zone first."""
    by_zone: dict[int, list[Fault]] = {}
    for fault in _records(faults):
        by_zone.setdefault(fault["zone"], []).append(fault)
    return sorted(by_zone.values(), key=lambda zone: (*_badness(zone[0]), zone[0]["tripped_kw"] or 0), reverse=True)


def changes(result: Result) -> list[Row]:
    """The zones whose outcome the new configuration changes, the worse ones first."""
    after = _by_element(result.faults_after)
    rows = [
        [word, what_fails(zone), outcome(result, zone[0]), outcome(result, after[_element(zone[0])])]
        for word, sign in (("worse", 1), ("better", -1))
        for zone in _changed(result, sign)
    ]
    return [["", "fault on", "now", "new configuration"], *rows] if rows else []


def what_fails(zone: list[Fault]) -> str:
    return some((f"{noun(fault['element'])} {label(fault['index'], fault['name'])}" for fault in zone), 6)


def outcome(result: Result, fault: Fault) -> str:
    if fault["operations"] is None:
        return f"No answer: {fault['note']}"
    if fault["verdict"] == BEYOND_LIMITS:
        text = f"No restoration within limits {'exists' if fault['proven'] else 'was found'}."
        tried = (
            f"With {result.element} {_named(result, fault['attempt'])}" if fault["attempt"] else "Once it is isolated"
        )
        return f"{text} {tried}, there would be {in_words(_violation(result, fault))}."
    text = f"{fault['unsupplied_kw']:,.1f} kW stays off" if fault["verdict"] == LOAD_OFF else TITLES[fault["verdict"]]
    if fault["within_limits"] and not fault["steps_within_limits"]:
        return f"{text}, but some steps break limits."
    return f"{text}."


def zone_rows(result: Result) -> tuple[list[Row], list[str]]:
    """With a heading, and the verdict of each."""
    assert result.faults is not None
    rows = [["fault on", "trips", "off at once (kW)", "isolate and reclose", "restore", "outcome"]]
    verdicts = []
    for zone in zones(result.faults):
        fault = zone[0]
        clearing = ", ".join(filter(None, (fault["isolate"], fault["reclose"])))
        said = outcome(result, fault)
        if fault["verdict"] != BEYOND_LIMITS and (fault["restore"] or fault["verdict"] == LOAD_OFF):
            said += " No better plan exists." if fault["proven"] else " No better plan was found."
        by_hand = [f"{sentence}." for sentence in (fault["note"] or "").split(". ") if sentence.startswith("Before")]
        clearing = " ".join([*by_hand, _named(result, clearing)]).strip() or "-"
        tripped, restore = (_named(result, fault[column]) or "-" for column in ("tripped", "restore"))
        rows.append([what_fails(zone), tripped, figure(fault["tripped_kw"], 1), clearing, restore, said])
        verdicts.append(fault["verdict"])
    return rows, verdicts


def _records(faults: pd.DataFrame) -> list[Fault]:
    return faults.astype(object).where(faults.notna(), None).to_dict("records")


def _element(fault: Fault) -> tuple[str, Any]:
    return fault["element"], fault["index"]


def _by_element(faults: pd.DataFrame | None) -> dict[tuple[str, Any], Fault]:
    return {} if faults is None else {_element(fault): fault for fault in _records(faults)}


def _badness(fault: Fault) -> tuple[int, float]:
    """The verdict, and then how far beyond limits it ends or how much stays off."""
    rank = -VERDICTS.index(fault["verdict"])
    if fault["verdict"] != BEYOND_LIMITS:
        return rank, round(fault["unsupplied_kw"], 1)
    value, allowed = fault["violation_value"], fault["violation_allowed"]
    return rank, round(abs(value / allowed - 1), 2) if value and allowed else np.inf


def _changed(result: Result, sign: int) -> list[list[Fault]]:
    """The zones that become worse for 1, and better for -1."""
    assert result.faults is not None
    after = _by_element(result.faults_after)
    found = []
    for zone in zones(result.faults):
        if _element(zone[0]) in after:
            now, then = _badness(zone[0]), _badness(after[_element(zone[0])])
            if (then > now) - (then < now) == sign:
                found.append(zone)
    return found


def _violation(result: Result, fault: Fault) -> Violation:
    element, index = fault["violation_element"], fault["violation_index"]
    name = result.wiring.names.get(element, {}).get(index)
    return Violation(fault["violation"], element, index, name, fault["violation_value"], fault["violation_allowed"])


def _named(result: Result, operations: str | None) -> str:
    """A cell of the study, with the name beside each index."""
    names = result.wiring.names[result.element]
    if not names:
        return operations or ""
    phrases = (phrase.split() for phrase in (operations or "").split(", ") if phrase)
    return ", ".join(
        " ".join(label(int(word), names.get(int(word))) if word.lstrip("-").isdecimal() else word for word in phrase)
        for phrase in phrases
    )
