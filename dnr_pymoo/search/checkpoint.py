"""`checkpoint.npz`: the state of a search as plain arrays and one JSON text, without any pickle."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dnr_pymoo.algorithms.island import Generation
from dnr_pymoo.algorithms.ranking import optimum
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError, first_line
from dnr_pymoo.files import write_atomically
from dnr_pymoo.network.elements import BRANCH_BUSES, numbers
from dnr_pymoo.problem import DNRProblem

FILE_NAME = "checkpoint.npz"
FORMAT = 1
_COUNTERS = {"generation": int, "improved_at": int, "power_flows": int, "seconds": float, "seconds_to_best": float}

# What makes a network the same one. It is part of the format: a change would turn away stored checkpoints.
_IDENTITY = {
    "bus": "vn_kv in_service",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel max_i_ka df in_service",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent tap_pos tap_step_percent in_service",
    "trafo3w": "sn_hv_mva vk_hv_percent vk_mv_percent vk_lv_percent tap_pos in_service",
    "impedance": "rft_pu xft_pu sn_mva in_service",
    "switch": "bus element closed z_ohm",
    "ext_grid": "bus vm_pu in_service",
    "gen": "bus p_mw vm_pu scaling in_service",
    "shunt": "bus p_mw q_mvar step in_service",
    **dict.fromkeys(("load", "sgen", "storage"), "bus p_mw q_mvar scaling in_service"),
    "motor": "bus pn_mech_mw loading_percent scaling in_service",
    **dict.fromkeys(("ward", "xward"), "bus ps_mw qs_mvar pz_mw qz_mvar in_service"),
}


@dataclass(frozen=True)
class Checkpoint:
    config: dict[str, Any]
    fingerprint: dict[str, str]
    generation: int
    improved_at: int
    power_flows: int
    seconds: float
    seconds_to_best: float
    islands: list[Generation]
    best: Rows
    history: Array


def fingerprint(problem: DNRProblem) -> dict[str, str]:
    """A digest of each thing that gives keys their meaning and their fitness."""
    network, settings = problem.network, problem.settings
    net, limits, scenarios = network.net, network.limits, network.scenarios
    columns = {table: [*BRANCH_BUSES.get(table, ()), *names.split()] for table, names in _IDENTITY.items()}
    parts = {
        "network": [
            values
            for table in columns
            for values in (net[table].index, *(numbers(net[table], c) for c in columns[table]))
        ],
        "set of switchable elements": [[len(loop), *loop] for loop in problem.loop_vectors()],
        "set of limits": [limits.vm_min_pu, limits.vm_max_pu, limits.loading_percent, [settings.limits.operations]],
        "list of objectives": [list(",".join(settings.objectives).encode())],
        "table of scenarios": [scenarios.hours, *scenarios.factors.values()] if scenarios else [],
    }
    return {name: _digest(arrays) for name, arrays in parts.items()}


def _digest(arrays: Any) -> str:
    digest = hashlib.sha256()
    for values in arrays:
        # Single precision, so that a net which has been through a text file is still the same net.
        digest.update(np.nan_to_num(np.asarray(values, dtype=float), nan=-1e30).astype("<f4").tobytes())
    return digest.hexdigest()


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    islands = [{"evaluations": own.evaluations, "random_state": own.random_state} for own in checkpoint.islands]
    header = {"format": FORMAT, "config": checkpoint.config, "fingerprint": checkpoint.fingerprint, "islands": islands}
    header |= {name: getattr(checkpoint, name) for name in _COUNTERS}
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "history": checkpoint.history,
    }
    for owner, rows in [
        ("best", checkpoint.best),
        *((f"island{n}", own.rows) for n, own in enumerate(checkpoint.islands)),
    ]:
        arrays |= {f"{owner}_{name}": rows.columns[name] for name in "XFG"}
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / FILE_NAME, stream.getvalue())


def read_checkpoint(place: str | Path) -> Checkpoint:
    path = Path(place).expanduser()
    path = path if path.is_file() else path / FILE_NAME
    if not path.is_file():
        raise InputError(f"resume: there is no {path}. Give the output folder of an earlier run.")
    try:
        with np.load(path, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT:
                raise InputError(f"resume: {path} has format {header['format']}, which needs a newer dnr_pymoo.")
            return _from_archive(archive, header)
    except InputError:
        raise
    except Exception as error:  # zip, zlib, numpy and json each report damage in their own way
        cause = "it is no archive of plain arrays" if "pickle" in str(error).lower() else first_line(error)
        raise InputError(f"resume: the checkpoint {path} is damaged: {cause}.") from None


def _from_archive(archive: Any, header: dict[str, Any]) -> Checkpoint:
    def rows(owner: str) -> Rows:
        columns = {name: archive[f"{owner}_{name}"].astype(float, casting="safe") for name in "XFG"}
        for name, values in columns.items():
            if not len(values) or values.shape != (len(columns["X"]), archive[f"best_{name}"].shape[1]):
                raise ValueError(f"{owner}_{name} has the shape {values.shape}")
            if np.isnan(values).any():
                raise ValueError(f"{owner}_{name} holds NaN")
        return Rows(columns)

    islands = []
    for number, own in enumerate(header["islands"]):
        np.random.default_rng(0).bit_generator.state = own["random_state"]  # raises if it is none
        population = rows(f"island{number}")
        islands.append(Generation(population, optimum(population), int(own["evaluations"]), own["random_state"]))
    counters: dict[str, Any] = {name: kind(header[name]) for name, kind in _COUNTERS.items()}
    config, digests = dict(header["config"]), dict(header["fingerprint"])
    return Checkpoint(config, digests, islands=islands, best=rows("best"), history=archive["history"], **counters)


def check_belongs(checkpoint: Checkpoint, digests: dict[str, str], config: dict[str, Any]) -> None:
    for name, digest in digests.items():
        if checkpoint.fingerprint.get(name) != digest:
            raise InputError(
                f"resume: the checkpoint belongs to another {name}. Resume with the one that it was made for."
            )
    for key in ("islands", "algorithm"):
        if checkpoint.config.get(key) != config[key]:
            raise InputError(
                f"resume: the checkpoint was made with {key}={checkpoint.config.get(key)}, not {config[key]}."
            )
