"""All that is taken from Hydra's private API: its parser of the command line, which is only called."""

import argparse

from hydra._internal.utils import get_args_parser


def parsed_arguments(arguments: list[str]) -> argparse.Namespace:
    parser = get_args_parser()
    parser.prog = "dnr-pymoo"
    return parser.parse_intermixed_args(arguments)
