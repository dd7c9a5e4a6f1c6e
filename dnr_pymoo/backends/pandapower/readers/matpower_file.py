"""The matrices of a MATPOWER case file, after the statements that convert their units."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dnr_pymoo.backends.pandapower.readers.matlab import (
    STRING,
    Names,
    NotUnderstood,
    assign_part,
    evaluate,
    matrix_literal,
    statements,
)
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.spreadsheets.text import read_text


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_ functions return, in their order.
COLUMNS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}
_THREE_PHASE = ("bus3p", "line3p", "load3p", "gen3p", "xfmr3p", "shunt3p", "buslink")
_CONTROL = re.compile(r"(if|elseif|else|for|parfor|while|switch|case|otherwise|try|catch|do|until)\b")
_DATA = ("baseMVA", "bus", "gen", "branch", "dcline")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({][^=]*)?=(?!=)\s*(.*)", re.ASCII | re.DOTALL)
_PRINTING = re.compile(r"(disp|fprintf|warning)\s*\((?:[^()]*)\)|clc|format\b[\w ]*")


@dataclass
class CaseFile:
    struct: str = "mpc"
    names: Names = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)  # of each row of a matrix
    bus_names: list[str] = field(default_factory=list)


def parse_case(path: Path) -> CaseFile:
    case = CaseFile()
    for position, (line, statement) in enumerate(statements(read_text(path)[0])):
        if re.match(r"function\b", statement) and position == 0:
            if "," in statement.partition("=")[0]:
                raise InputError(f"{path}, line {line}: this is a version 1 case. Save it with MATPOWER's savecase.")
            match = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", statement)
            case.struct = match[1] if match else "mpc"
        elif re.match(r"function\b", statement) or statement == "return":
            break
        elif statement not in ("end", "endfunction") and not _PRINTING.fullmatch(statement):
            try:
                _carry_out(statement, line, case)
            except NotUnderstood as error:
                shown = "" if error.offset else f" in `{' '.join(statement[:200].split())[:70]}`"
                raise InputError(
                    f"{path}, line {line + error.offset}: {error}{shown}. The file is read and never run, "
                    "so a statement that may change the data must be simple arithmetic."
                ) from None
    return case


def _carry_out(statement: str, line: int, case: CaseFile) -> None:
    if _CONTROL.match(statement):
        raise NotUnderstood("conditions and loops are not followed")
    if statement == "define_constants":
        case.names |= {name: np.array([[float(n)]]) for group in COLUMNS.values() for name, n in group.items()}
    elif match := re.fullmatch(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)", statement):
        numbers = COLUMNS.get(match[2], {}).values()
        case.names |= {name: np.array([[float(n)]]) for name, n in zip(match[1].replace(",", " ").split(), numbers)}
    elif match := _ASSIGNMENT.fullmatch(statement):
        _assign(match[1], match[2], match[3], line, case)
    else:
        raise NotUnderstood("the statement is not understood")


def _assign(name: str, subscripts: str | None, text: str, line: int, case: CaseFile) -> None:
    struct, _, member = name.partition(".")
    is_data = struct == case.struct and member.partition(".")[0] in ("", *_DATA)
    if struct == case.struct and member in _THREE_PHASE and not re.fullmatch(r"\[\s*\]", text):
        raise NotUnderstood(f"{name} belongs to a three-phase model, and only balanced ones are read")
    if is_data and member not in _DATA:
        raise NotUnderstood(f"assigning to {name} is not understood")
    if struct == case.struct and member == "bus_name" and not subscripts:
        case.bus_names = [quoted[1:-1].replace("''", "'").strip() for quoted in re.findall(STRING, text)]
    try:
        literal = matrix_literal(text, case.names)
        value = evaluate(text, case.names) if literal is None else literal[0]
        if subscripts:
            assign_part(name + subscripts, value, case.names)
        else:
            case.names[name] = value
            case.lines[name] = [line] * len(value) if literal is None else [line + offset for offset in literal[1]]
    except NotUnderstood:
        if is_data or re.search(r"\b(eval|evalc|evalin|assignin|run)\b\s*\(", text):
            raise
        case.names.pop(name, None)  # harmless unless the data is later computed from it
