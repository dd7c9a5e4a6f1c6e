"""Numbers written with a decimal point or a decimal comma, and with or without grouped thousands."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_OTHER = {".": ",", ",": "."}


def is_ambiguous(text: str) -> bool:
    """On its own, as 1,234 is."""
    return bool(_EITHER.fullmatch(text))


@dataclass(frozen=True)
class Notation:
    """Which marks a table provably uses for decimals and for thousands."""

    decimal: frozenset[str]
    grouping: frozenset[str]

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Notation":
        decimal: set[str] = set()
        grouping: set[str] = set()
        for text in set(texts):
            text = text.replace("−", "-")
            if _EITHER.fullmatch(text):
                continue
            if _PLAIN.fullmatch(text):
                decimal.update(mark for mark in ".," if mark in text)
            elif match := _GROUPED.fullmatch(text):
                grouping.add(match[1])
                decimal.update(match[2] or _OTHER.get(match[1], ""))
        return cls(frozenset(decimal), frozenset(grouping))

    def parse(self, text: str) -> float:
        """Raise a ValueError that completes the sentence "the cell ..." unless the text has one reading."""
        text = text.replace("−", "-")
        if match := _EITHER.fullmatch(text):
            mark = match[1]
            if self.decimal == {mark}:
                return float(text.replace(",", "."))
            if mark in self.grouping and mark not in self.decimal:
                return float(text.replace(mark, ""))
            raise ValueError(
                f"is ambiguous: '{mark}' may be a decimal mark or a thousands separator here. "
                f"Write {text.replace(mark, '')} for the whole number, or for the fraction add a digit: {text}0"
            )
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if match := _GROUPED.fullmatch(text):
            return float(text.replace(match[1], "").replace(",", "."))
        if text.startswith("="):
            raise ValueError("is a formula without a stored value. Open the file in a spreadsheet and save it")
        raise ValueError("is not a number")
