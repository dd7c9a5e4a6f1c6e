"""What people type, to what Hydra's grammar accepts."""

import os
import re
from functools import cache
from pathlib import Path

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from dnr_pymoo.common.errors import InputError, suggest
from dnr_pymoo.common.files import CONF, algorithm_names

PATHS = ("network", "scenarios", "resume")
_WORDS = ("true", "false", "null", "inf", "nan")  # that Hydra takes for no text
_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_NAME_LISTS = ("locked", "movable", "remote", "outage", "faults", "plan_for")


def normalised(override: str, sweeping: bool, has_preset: bool, is_stored: bool) -> str | None:
    """Quote paths and names, and let a key take a `+` or none, whichever Hydra would have asked for."""
    written, is_assignment, value = override.partition("=")
    key = written.lstrip("+")
    if written.startswith("~"):
        return override
    if not is_assignment:
        hint = f"network={override}" if os.path.exists(override) else "+case=ieee69"
        raise InputError(f"'{override}' is no setting. Write key=value, as in {hint}.")
    if key in (*PATHS, *_FOLDERS):
        value = _path(value, sweeping and key in PATHS, literal=key in PATHS)
    elif key in _NAME_LISTS and value.startswith("[") == value.endswith("]") and not _parses(f"{key}={value}"):
        names = (name.strip() for name in value.removeprefix("[").removesuffix("]").split(","))
        value = f"[{','.join(_name(name) for name in names)}]"
    elif key in _NAME_LISTS and "(" not in value and not re.search("""['"$]""", value):
        # Hydra would take a name such as 8_10 or 1e3 for a number.
        value = re.sub(r"(?<![^\[,\s])\d[\d_.eE]*(?![^\],\s])", lambda match: _name(match[0]), value)
    elif key in ("case", "algorithm") and value in ("null", ""):
        if key == "algorithm":
            raise InputError(f"algorithm is null, but must name one. {suggest('', algorithm_names())}")
        return None
    elif key in ("case", "algorithm") and re.fullmatch(r"[\w.,+-]+", value):
        choices = value.split(",")
        value = ",".join(name if name.isidentifier() and name not in _WORDS else _quoted(name) for name in choices)
    # A preset may sweep the same key, and Hydra replaces that only by one that is spelt alike.
    if key.startswith("algorithm.") and not (has_preset and key in _keys("algorithm/brkga.yaml", "algorithm.")):
        written = written if has_preset and written != key else f"++{key}"
    elif is_stored and key in _keys() and key != "case":
        written = f"++{key}"  # an earlier release's config may lack it
    elif key in ("algorithm", *_keys()):
        written = key
    if not _parses(f"{written}={value}"):
        raise InputError(f"'{override}' cannot be read. Write key=value or key=[a,b], with odd text in quotes.")
    if not sweeping and OverridesParser.create().parse_override(f"{written}={value}").is_sweep_override():
        raise InputError(f"{override} gives several values. Add -m to run each, or write one list as {key}=[{value}].")
    return f"{written}={value}"


def unknown_key(message: str) -> str | None:
    """Our own words for Hydra's complaint about a key, whose advice to add a `+` would lead nowhere."""
    match = re.match(r"Could not override '(?!hydra)([^']+)'", message)
    if match is None or match[1] in _keys():
        return None
    if (CONF / match[1]).is_dir():
        return f"Write +{match[1]}=, with a plus."
    whole = {key.rpartition(".")[2]: key for key in [*_keys(), *_keys("algorithm/brkga.yaml", "algorithm.")]}
    meant = [whole[match[1]]] if match[1] in whole else ["algorithm", *whole.values()]
    return f"There is no setting {match[1]}. {suggest(match[1] if len(meant) > 1 else meant[0], meant)}"


@cache
def _keys(file: str = "config.yaml", prefix: str = "") -> list[str]:
    config = yaml.safe_load((CONF / file).read_text(encoding="utf-8"))
    settings = {key: value for key, value in config.items() if key not in ("defaults", "hydra")}
    inner = [f"{key}.{name}" for key, value in settings.items() if isinstance(value, dict) for name in value]
    return [prefix + key for key in (*settings, *inner)]


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_override(override)
    except HydraException:
        return False
    return True


def _path(value: str, sweeping: bool, literal: bool) -> str:
    exists = bool(value) and os.path.exists(os.path.expanduser(value))
    if not exists and (value == "null" or re.match(r"""['"]|choice\(""", value)):
        return value
    if not exists and "\\" in value and _parses(f"key={value}") and os.sep != "\\":
        return value  # escaped for Hydra already
    parts = value.split(",") if sweeping and not exists else [value]
    expanded = [str(Path(part).expanduser()) if part.startswith("~/") else part for part in parts]
    return ",".join(_quoted(part.replace("${", r"\${") if literal and exists else part) for part in expanded)


def _name(text: str) -> str:
    return text if re.fullmatch(r"0|[1-9]\d*", text) else _quoted(text)


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
