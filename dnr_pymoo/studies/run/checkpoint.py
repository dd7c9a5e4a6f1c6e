"""`checkpoint.npz`: the state of a search as plain arrays and one JSON text, without any pickle."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dnr_pymoo.algorithms.island import Generation
from dnr_pymoo.algorithms.ranking import optimum
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.common.files import write_atomically

FILE_NAME = "checkpoint.npz"
FORMAT = 2
_COUNTERS = {"generation": int, "improved_at": int, "power_flows": int, "seconds": float, "seconds_to_best": float}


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
    format: int = FORMAT


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    islands = [
        {"evaluations": island.evaluations, "random_state": island.random_state} for island in checkpoint.islands
    ]
    header = {"format": FORMAT, "config": checkpoint.config, "fingerprint": checkpoint.fingerprint, "islands": islands}
    header |= {name: getattr(checkpoint, name) for name in _COUNTERS}
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "history": checkpoint.history,
    }
    populations = {"best": checkpoint.best}
    for number, island in enumerate(checkpoint.islands):
        populations[f"island{number}"] = island.rows
    for owner, rows in populations.items():
        arrays |= {f"{owner}_{name}": rows.columns[name] for name in "XFG"}
    for number, island in enumerate(checkpoint.islands):
        arrays |= {f"memory{number}_{name}": values for name, values in island.memory.items()}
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
            if header["format"] not in range(1, FORMAT + 1):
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
    for number, island in enumerate(header["islands"]):
        np.random.default_rng(0).bit_generator.state = island["random_state"]  # raises if it is none
        population = rows(f"island{number}")
        memory = {key.partition("_")[2]: archive[key] for key in archive if key.startswith(f"memory{number}_")}
        best = optimum(population)
        islands.append(Generation(population, best, int(island["evaluations"]), island["random_state"], memory=memory))
    counters: dict[str, Any] = {name: kind(header[name]) for name, kind in _COUNTERS.items()}
    return Checkpoint(
        config=dict(header["config"]),
        fingerprint=dict(header["fingerprint"]),
        islands=islands,
        best=rows("best"),
        history=archive["history"],
        format=header["format"],
        **counters,
    )
