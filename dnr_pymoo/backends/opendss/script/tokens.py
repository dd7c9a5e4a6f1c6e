"""A line of OpenDSS script as words, split as OpenDSS splits it."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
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
    while (match := _PARAMETER.match(text, at)) and (match[1] or match[2] or match[0].endswith(",")):
        at = match.end()
        if match[2]:  # key=value
            yield Parameter(unquoted(match[1]).lower(), match[3], at)
        else:
            yield Parameter("", match[1], at)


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
    return word if word in known else next((name for name in known if word and name.startswith(word)), None)


def keyed(given: Iterator[Parameter], known: Sequence[str]) -> Iterator[Parameter]:
    """Each with its full key. A value without one belongs to the key after the last, and an empty one ends the line."""
    place = -1
    for parameter in takewhile(lambda parameter: parameter.value, given):
        if parameter.key:
            key = in_full(parameter.key, known)
            if key is None:
                raise ValueError(f"OpenDSS knows no {parameter.key!r} here")
        elif place + 1 < len(known):
            key = known[place + 1]
        else:
            raise ValueError(f"{parameter.raw} is one value too many")
        place = known.index(key)
        yield parameter._replace(key=key)
