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

from dnr_pymoo.cli import shared
from dnr_pymoo.cli.exits import BAD_INPUT, CRASHED, FEASIBLE, INFEASIBLE, INTERRUPTED, interruption
from dnr_pymoo.cli.multirun import Sweep, cores_per_job, record_job
from dnr_pymoo.cli.request import Request, read_request
from dnr_pymoo.common.case_names import CASES
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.common.garbage_collector import no_collection
from dnr_pymoo.common.remarks import collecting_remarks
from dnr_pymoo.kernels.cache import compile_search_aside


def run_job(config: DictConfig) -> tuple[int, float]:
    """The exit code, and the figure for an optimising sweeper. Never raises in a sweep, which would lose its jobs."""
    hydra, error, figure = HydraConfig.get(), None, math.inf
    in_sweep = hydra.mode == RunMode.MULTIRUN
    _log_plainly()
    interruption.listen()
    if in_sweep:
        Sweep.of(hydra).share_interruptions()
        record_job(hydra, None)
    try:
        if in_sweep and interruption():
            code, error = INTERRUPTED, "not run, because the sweep was interrupted"
        else:
            with collecting_remarks():
                code, figure = _solve_and_write(read_request(config, hydra), hydra, in_sweep)
    except (InputError, OmegaConfBaseException, OSError, MemoryError) as failure:
        code, error = BAD_INPUT, explained(failure)
        print(f"Error: {error}", file=sys.stderr)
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
    if request.settings.get("local_search", True) and not str(request.network).lower().endswith(".dss"):
        compile_search_aside()
    # These import pandapower, which takes seconds, and so wait until the settings have proved sound.
    with no_collection(for_good=True):
        from dnr_pymoo.backends.pandapower.net.geography import geography
        from dnr_pymoo.backends.pandapower.readers.cases import load_case
        from dnr_pymoo.backends.pandapower.readers.pandapower_json import as_json
        from dnr_pymoo.backends.reading import read_network
        from dnr_pymoo.problem import DNRProblem
        from dnr_pymoo.report import console
        from dnr_pymoo.report.outputs import refuse_overwriting, write_outputs, write_page
        from dnr_pymoo.result import objective_value
        from dnr_pymoo.studies.run.evolution import Hooks
        from dnr_pymoo.studies.solve import solve_with

    folder, settings = Path(hydra.runtime.output_dir), request.settings
    refuse_overwriting(folder, [request.network, settings.get("scenarios")])
    source = request.case, request.network, shared.stamp(request.network)
    net: Any = shared.nets(
        source, lambda: read_network(request.network) if request.network else load_case(str(request.case))
    )
    refuse_overwriting(folder, getattr(net, "files", []))
    title = request.case or Path(str(request.network)).name
    if in_sweep and settings.get("n_jobs") in (None, -1):
        settings = settings | {"n_jobs": cores_per_job(hydra)}

    def new_problem(net: Any, own: dict[str, Any]) -> DNRProblem:
        if not in_sweep:
            return DNRProblem.condensed(net, own)
        return shared.problems(
            (source, own, shared.stamp(own["scenarios"])), lambda: DNRProblem.condensed(net, own)
        ).anew()

    interruption.graceful = True
    with console.progress_display(quiet=in_sweep) as progress:
        recorded = {"case": request.case, "network": request.network, "report": request.report}
        result = solve_with(net, new_problem, settings, Hooks(folder, progress, interruption), recorded)
    cut_short = (result.config["prove"] is not None or result.faults is not None) and interruption()
    state = source, result.element, result.best, result.outage, result.lost_sources
    if result.switching_dss is None:
        write_outputs(folder, result, "network.json", shared.saved_nets(state, lambda: as_json(result.apply(net))))
    else:
        write_outputs(folder, result, "switching.dss", result.switching_dss.encode(net.encoding, "replace"))
    if request.report:  # last, so that no fault in a picture can cost the result
        write_page(folder, result, geography(net), title)
    console.show(console.one_line(result) if in_sweep else console.describe(result, title, folder))
    code = FEASIBLE if result.status == "feasible" else INFEASIBLE
    figure = objective_value(result.best, result.config["objectives"][0]) if code == FEASIBLE else math.inf
    figure += result.config["operation_cost_kw"] * result.best.operations
    return INTERRUPTED if result.search.stop_reason == "interrupted" or cut_short else code, figure


_EXAMPLES = """For example:
  python -m dnr_pymoo +case=ieee69 islands=4
  python -m dnr_pymoo network=my_grid.json limits.vm_min_pu=0.95
--help lists every setting."""


def _log_plainly() -> None:
    ours = logging.getLogger("dnr_pymoo")
    ours.handlers, ours.propagate = [], False  # leaves warnings to logging's last resort, plain lines on stderr
    for library in ("pandapower", "matplotlib"):
        logging.getLogger(library).setLevel(logging.ERROR)
