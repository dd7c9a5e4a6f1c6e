"""The entry point."""

import atexit
import gc
import os
import sys
import uuid
from contextlib import suppress
from typing import NoReturn

from dnr_pymoo.cli.exits import BAD_INPUT, FEASIBLE, INTERRUPTED, interruption
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.files import CONF


def main() -> NoReturn:
    interruption.listen()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = _run(sys.argv[1:])
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        code = BAD_INPUT
    except KeyboardInterrupt:
        code = INTERRUPTED
    sys.exit(code)


def command() -> NoReturn:
    """`main` as a process of its own. It ends without taking every module apart, which lasts longer than a search."""
    codes: list[int] = []

    @atexit.register  # first, and so called last
    def leave() -> None:
        if codes:
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    stream.flush()
            os._exit(codes[0])

    # Nearly all objects come from imports and stay, so looking for garbage among them is rarely worth it.
    gc.set_threshold(200_000)
    try:
        main()
    except SystemExit as ended:
        if isinstance(ended.code, int):
            codes.append(ended.code)
        raise


def _run(arguments: list[str]) -> int:
    # Imported here, so that a Ctrl-C during these imports is already ours to handle.
    import hydra
    from hydra.errors import HydraException
    from omegaconf import DictConfig
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    from dnr_pymoo.cli.arguments import normalised, unknown_key
    from dnr_pymoo.cli.hydra_internals import parsed_arguments
    from dnr_pymoo.cli.job import explained, run_job
    from dnr_pymoo.cli.multirun import Watcher, conclude
    from dnr_pymoo.common.versions import version_of

    if "--version" in arguments:
        print(f"dnr-pymoo {version_of('dnr-pymoo')}")
        return FEASIBLE
    parsed = parsed_arguments(arguments)
    keys = {override.partition("=")[0].lstrip("+") for override in parsed.overrides}
    has_preset = "experiment" in keys or parsed.config_name is not None
    sweeping = parsed.multirun or has_preset or "hydra.mode" in keys
    is_stored = ".hydra" in (parsed.config_path or parsed.config_dir or "")
    overrides = [normalised(override, sweeping, has_preset, is_stored) for override in parsed.overrides]
    flags = [word for word in arguments if word not in parsed.overrides]
    if parsed.cfg or parsed.info:  # which show one config, and run nothing
        flags = [flag for flag in flags if flag not in ("-m", "--multirun")]
    # These go with every config, also with one that an earlier run has stored.
    overrides.append(f"++hydra.job.env_set.DNR_PYMOO_RUN='{uuid.uuid4().hex[:8]}'")
    overrides.append("++hydra.callbacks.sweep._target_=dnr_pymoo.cli.multirun.Watcher")
    sys.argv[1:] = [*filter(None, overrides), *flags]
    if os.getcwd() not in sys.path:  # as `python -m` has it, for a `_target_` in the working folder
        sys.path.append(os.getcwd())

    codes = [FEASIBLE]

    @hydra.main(str(CONF), "config", version_base="1.3")
    def task(config: DictConfig) -> float:
        code, figure = run_job(config)
        codes.append(code)
        return figure

    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra would print the error itself and exit with 1
    try:
        task()
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        message = str(error).partition("\nConfig search path")[0].strip()
        cause = f" {error.__cause__}" if error.__cause__ and message.startswith("Error merging") else ""
        raise InputError(unknown_key(message) or message + cause) from None
    except OSError as error:
        raise InputError(explained(error)) from None
    return codes[-1] if Watcher.sweep is None else conclude(Watcher.sweep)
