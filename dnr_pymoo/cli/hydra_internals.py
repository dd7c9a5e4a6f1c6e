"""All that is taken from Hydra's private API. `tests/test_internals.py` fails when it moves."""

import argparse
import copy
import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hydra._internal import config_loader_impl
from hydra._internal.config_repository import CachingConfigRepository
from hydra._internal.defaults_list import Overrides
from hydra._internal.utils import get_args_parser
from hydra.core.override_parser.overrides_parser import OverridesParser


def parsed_arguments(arguments: list[str]) -> argparse.Namespace:
    parser = get_args_parser()
    parser.prog = "dnr-pymoo"
    return parser.parse_intermixed_args(arguments)


@contextmanager
def composing_once() -> Iterator[None]:
    """Hydra reads and merges all config files twice for each job, which takes longer than a small network's search.

    Here the jobs that choose the same files share that work, and only their overrides are applied to a copy.
    """
    loader: Any = config_loader_impl.ConfigLoaderImpl
    places = [
        (loader, "_parse_overrides_and_create_caching_repo"),
        (config_loader_impl, "create_defaults_list"),
        (loader, "_compose_config_from_defaults_list"),
    ]
    read, choose, merge = theirs = [getattr(*place) for place in places]
    known: dict[Any, Any] = {}

    def once(key: Any, make: Callable[[], Any]) -> Any:
        return known[key] if key in known else known.setdefault(key, make())

    def read_once(self: Any, config_name: str | None, overrides: list[str]) -> Any:
        key = self, config_name, *(own for own in overrides if "hydra.searchpath" in own)
        repo = once(key, lambda: read(self, config_name, overrides)[1])
        return OverridesParser.create().parse_overrides(overrides), repo

    def choose_once(repo: Any, overrides_list: list[Any], **rest: Any) -> Any:
        values = Overrides(repo, overrides_list).config_overrides
        key = choose, repo, *rest.items(), *(own.input_line for own in overrides_list if own not in values)
        chosen = once(key, lambda: choose(repo=repo, overrides_list=overrides_list, **rest))
        return dataclasses.replace(chosen, config_overrides=values)

    def merge_once(self: Any, defaults: list[Any], repo: Any) -> Any:
        key = merge, repo, *((own.config_path, own.package, own.primary) for own in defaults)
        # Merging changes the configs of the files, so it reads them anew.
        return copy.deepcopy(once(key, lambda: merge(self, defaults, CachingConfigRepository(repo.delegate))))

    for place, ours in zip(places, (read_once, choose_once, merge_once)):
        setattr(*place, ours)
    try:
        yield
    finally:
        for place, own in zip(places, theirs):
            setattr(*place, own)
