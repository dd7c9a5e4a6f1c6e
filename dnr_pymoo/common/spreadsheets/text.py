"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re
import unicodedata
from pathlib import Path

from dnr_pymoo.common.capacity import read_bytes
from dnr_pymoo.common.errors import InputError

_WESTERN = "cp1252"
_OTHER_SCRIPTS = ("cp1251", "cp1253", "gbk", "cp932", "cp949", "big5", "cp1255", "cp1256")  # the first wins a tie
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_nuls: int = 0) -> tuple[str, str | None]:
    """The text with plain line ends, and its code page if that had to be guessed. A few stray NULs may be dropped."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    start = data[:2000]
    if encoding == "utf-8" and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    assumed = None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
            raise InputError(f"{path} is damaged: byte {error.start} is not valid {encoding}.") from None
        assumed = _code_page(data)
        text = data.decode(assumed, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if text.count("\0") > most_nuls:
        raise InputError(f"{path} is not a text file. Check that its name ends as its format does.")
    return text.replace("\0", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _code_page(data: bytes) -> str:
    """Guessed from the words that are not ASCII, as the figures around them would drown the evidence.

    A few names cannot tell the Latin code pages apart, so words with a few accents are taken as Western European.
    """
    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for word in re.findall(rb"[A-Za-z\x80-\xff]+", data[:2_000_000]) if not word.isascii())
    sample = b" ".join(words)[:20_000]
    if len(re.findall(rb"[\x80-\xff]{2}", sample)) * 2 <= len(re.findall(rb"[A-Za-z]", sample)):
        return _WESTERN
    sample = b" ".join([sample] * (1 + 200 // len(sample)))  # charset_normalizer needs a longer text
    matches = {page: from_bytes(sample, cp_isolation=[page], enable_fallback=False).best() for page in _OTHER_SCRIPTS}
    ranks = {page: (round(match.chaos, 1), -match.coherence) for page, match in matches.items() if match}
    return min(ranks, key=ranks.__getitem__, default=_WESTERN)


def plain(text: str) -> str:
    """One spelling for texts that look the same: accents composed, spaces ordinary, nothing invisible around."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip().strip("\ufeff\u200b")
    return text.strip()
