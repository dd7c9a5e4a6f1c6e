"""A line of OpenDSS script as words, split as OpenDSS splits it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_QUOTES = {'"': '"', "'": "'", "[": "]", "(": ")", "{": "}"}
_WORD = r""""[^"]*"?|'[^']*'?|\[[^\]]*\]?|\([^)]*\)?|\{[^}]*\}?|(?:[^ \t,=!/]|/(?!/))*"""
_PARAMETER = re.compile(rf"[ \t]*({_WORD})[ \t]*(?:(=)[ \t]*({_WORD})[ \t]*)?,?")


class Parameter(NamedTuple):
    key: str  # in lower case, and empty if the value goes by its position
    raw: str  # the value with its quotes
    end: int  # where the next one starts in the line

    @property
    def value(self) -> str:
        return unquoted(self.raw)


def parameters(text: str) -> Iterator[Parameter]:
    """Up to a comment."""
    at = 0
    while (found := _PARAMETER.match(text, at)) and (found[1] or found[2] or found[0].endswith(",")):
        at = found.end()
        yield Parameter(unquoted(found[1]).lower(), found[3], at) if found[2] else Parameter("", found[1], at)


def unquoted(word: str) -> str:
    return word[1:].removesuffix(_QUOTES[word[0]]) if word[:1] in _QUOTES else word


def quoted(text: str) -> str:
    """Within quotes that the text does not end."""
    for start, end in _QUOTES.items():
        if end not in text:
            return f"{start}{text}{end}"
    raise ValueError(f"{text} holds every kind of quote, so OpenDSS cannot take it as one word")


def in_full(word: str, known: Sequence[str]) -> str | None:
    """A word may be cut short. The first that starts so is meant."""
    word = word.lower()
    return word if word in known else next((own for own in known if word and own.startswith(word)), None)


def keyed(given: Iterator[Parameter], known: Sequence[str]) -> Iterator[Parameter]:
    """Each with its full key. A value without one belongs to the key after the last."""
    place = -1
    for own in given:
        key = in_full(own.key, known) if own.key else known[place + 1] if place + 1 < len(known) else None
        if key is None:
            raise ValueError(f"OpenDSS knows no {own.key!r} here" if own.key else f"{own.raw} is one value too many")
        place = known.index(key)
        if own.raw:
            yield own._replace(key=key)
