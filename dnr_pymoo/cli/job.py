"""One job of the command line, from Hydra's config to an exit code."""

import logging
import math
import sys
import traceback
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from dnr_pymoo.backends import compile_ahead
from dnr_pymoo.cli import shared
from dnr_pymoo.cli.exits import BAD_INPUT, CRASHED, FEASIBLE, INFEASIBLE, INTERRUPTED, interruption
from dnr_pymoo.cli.multirun import Sweep, cores_per_job, record_job
from dnr_pymoo.cli.request import Request, read_request
from dnr_pymoo.common.case_names import CASES
from dnr_pymoo.common.errors import FunctionError, InputError, first_line
from dnr_pymoo.common.garbage_collector import no_collection
from dnr_pymoo.common.remarks import collecting_remarks
from dnr_pymoo.settings import ProblemSettings


def run_job(config: DictConfig) -> tuple[int, float]:
    """The exit code, and the figure for an optimising sweeper. Never raises in a sweep, which would lose its jobs."""
    hydra = HydraConfig.get()
    error = None
    figure = math.inf
    in_sweep = hydra.mode == RunMode.MULTIRUN
    _log_plainly(in_sweep)
    remarks: list[str] = []
    interruption.listen()
    if in_sweep:
        Sweep.of(hydra).share_interruptions()
        record_job(hydra, None)
    try:
        if in_sweep and interruption():
            code, error = INTERRUPTED, "not run, because the sweep was interrupted"
        else:
            with collecting_remarks() as remarks:
                code, figure = _solve_and_write(read_request(config, hydra), hydra, in_sweep)
    except (InputError, OmegaConfBaseException, OSError, MemoryError) as failure:
        code, error = BAD_INPUT, explained(failure)
        if isinstance(failure, FunctionError) and failure.__cause__ is not None:
            traceback.print_exception(failure.__cause__)
        print(*([] if in_sweep else remarks), f"Error: {error}", sep="\n", file=sys.stderr)
    except Exception as failure:
        if not in_sweep:
            raise
        code, error = CRASHED, f"{type(failure).__name__}: {first_line(failure)}"
        traceback.print_exc()
    if in_sweep:
        record_job(hydra, code, error)
    return code, figure


def explained(failure: Exception) -> str:
    if isinstance(failure, OSError):
        return f"{failure.filename or 'The output'} cannot be used: {failure.strerror or failure}."
    if isinstance(failure, MemoryError):
        return "Out of memory. Lower algorithm.pop_size, islands or the number of scenarios."
    return str(failure) if isinstance(failure, InputError) else first_line(failure)


def _solve_and_write(request: Request, hydra: Any, in_sweep: bool) -> tuple[int, float]:
    if request.case is None and request.network is None:
        if in_sweep:
            raise InputError("A sweep needs case= or network=.")
        cases = "\n".join(f"  {name:14}{description}" for name, description in CASES.items())
        print(f"Give a bundled case or your own network. The cases are:\n{cases}\n\n{_EXAMPLES}")
        return FEASIBLE, math.inf
    if hydra.runtime.cwd not in sys.path and any(
        "." in str(request.settings.get(key)) for key in ("objectives", "constraints")
    ):
        sys.path.append(hydra.runtime.cwd)  # as `python -m` has it, so that a file beside the user is found
    if request.settings.get("local_search", True):
        compile_ahead(request.network)
    # These import pandapower, which takes seconds, and so wait until the settings have proved sound.
    with no_collection(for_good=True):
        from dnr_pymoo.backends.choice import files_of
        from dnr_pymoo.backends.reading import load_case, read_network
        from dnr_pymoo.report import console
        from dnr_pymoo.report.outputs import refuse_overwriting, write_outputs, write_page
        from dnr_pymoo.report.summary import minimised
        from dnr_pymoo.studies.run.hooks import Hooks
        from dnr_pymoo.studies.solve import prepared, solve_with

    folder = Path(hydra.runtime.output_dir)
    settings = request.settings
    refuse_overwriting(folder, [request.network, settings.get("scenarios")])
    source = request.case, request.network, shared.stamp(request.network)
    net = shared.nets(
        source, lambda: read_network(request.network) if request.network else load_case(str(request.case))
    )
    refuse_overwriting(folder, files_of(net))
    title = request.case or Path(str(request.network)).name
    if in_sweep and settings.get("n_jobs") in (None, -1):
        settings = settings | {"n_jobs": cores_per_job(hydra)}

    def prepare(net: Any, problem: ProblemSettings) -> Any:
        key = source, problem, shared.stamp(problem.scenarios)
        ready = shared.problems(key, lambda: prepared(net, problem)) if in_sweep else prepared(net, problem)
        interruption.graceful = True  # from here on there is a best so far
        return ready

    interruption.graceful |= in_sweep  # which has a summary to write
    with console.progress_display(quiet=in_sweep) as progress:
        recorded = {"case": request.case, "network": request.network, "report": request.report}
        hooks = Hooks.of(folder, progress, interruption)
        result = solve_with(net, prepare, settings, hooks, recorded)
    lacks_plan = result.config["plan"] and not result.has_plan
    has_more = result.config["prove"] is not None or result.faults is not None or result.schedule is not None
    is_cut_short = (has_more or lacks_plan) and interruption()
    state = source, result.element, result.best, result.question.outage, result.question.switched_off, result.export
    write_outputs(folder, result, shared.saved_nets(state, lambda: result.export.file_content(net, result)))
    if request.report:  # last, so that no fault in a picture can cost the result
        write_page(folder, result, result.export.geography(net, result), title)
    console.show(console.one_line(result) if in_sweep else console.describe(result, title, folder))
    code, figure = INFEASIBLE, math.inf
    if result.status == "feasible":
        code, figure = FEASIBLE, minimised(result.to_dict())
    return INTERRUPTED if result.search.stop_reason == "interrupted" or is_cut_short else code, figure


_EXAMPLES = """For example:
  python -m dnr_pymoo +case=ieee69 islands=4
  python -m dnr_pymoo network=my_grid.json limits.vm_min_pu=0.95
--help lists every setting."""


def _log_plainly(in_sweep: bool) -> None:
    # A single run shows its remarks once, among the notes or before an error.
    logging.getLogger(collecting_remarks.__module__).disabled = not in_sweep
    ours = logging.getLogger("dnr_pymoo")
    ours.handlers = []
    ours.propagate = False  # leaves warnings to logging's last resort, plain lines on stderr
    for library in ("pandapower", "matplotlib"):
        logging.getLogger(library).setLevel(logging.ERROR)
