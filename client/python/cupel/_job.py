"""Finds this process's place in a distributed job, and the id on which the job's processes agree."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import sys
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from ._problems import report

#: Rank, number of ranks, and rank on this machine. The innermost launcher comes first.
_PLACE_VARIABLES = (
    ("RANK", "WORLD_SIZE", "LOCAL_RANK"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"),
    ("SLURM_PROCID", "SLURM_NTASKS", "SLURM_LOCALID"),
)
_JOB_VARIABLES = (
    "SLURM_JOB_ID",
    "SLURM_STEP_ID",
    "TORCHELASTIC_RUN_ID",
    "PMIX_NAMESPACE",
    "OMPI_MCA_ess_base_jobid",
)
#: Ranks that have nothing but their parent in common must start within this many seconds of each other.
_MEETING_SECONDS = 300

_runs_started = itertools.count()


class Place(NamedTuple):
    rank: int
    world_size: int
    local_rank: int


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isascii() and text.isdigit() else None


def _process_group() -> Any:
    distributed = sys.modules.get("torch.distributed")
    is_up = distributed is not None and distributed.is_available() and distributed.is_initialized()
    return distributed if is_up else None


def _is_batch_script() -> bool:
    """Slurm gives a batch script the variables of its whole allocation, though it is one process."""
    return os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ


def find_place() -> Place | None:
    """None for a process that works alone."""
    if (group := _process_group()) is not None and group.get_world_size() > 1:
        local = _number("LOCAL_RANK")
        return Place(group.get_rank(), group.get_world_size(), group.get_rank() if local is None else local)
    for variables in _PLACE_VARIABLES:
        rank, size, local = map(_number, variables)
        if rank is not None and size is not None:
            is_alone = size < 2 or (variables[0] == "SLURM_PROCID" and _is_batch_script())
            return None if is_alone else Place(rank, size, rank if local is None else local)
    return None


def _digest(*parts: object) -> str:
    return str(uuid.UUID(hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:32]))


def _job_marks(place: Place) -> list[str]:
    """What all ranks of this job have in their environment, and no other job has."""
    env = os.environ
    names = [name for name in _JOB_VARIABLES if not (name.startswith("SLURM") and _is_batch_script())]
    marks = [f"{name}={env[name]}" for name in names if env.get(name, "") not in ("", "none")]
    error_file = env.get("TORCHELASTIC_ERROR_FILE")
    if error_file and _number("LOCAL_WORLD_SIZE") == place.world_size:
        # <a folder that torchrun makes for each launch>/attempt_0/<rank>/error.json
        marks.append(os.path.dirname(os.path.dirname(os.path.dirname(error_file))))
    return marks


def _meet_in_file(place: Place, turn: int) -> str:
    """Ranks with one parent take the id of the first. A rank that comes again begins the next job."""
    import fcntl

    meeting = _digest(os.getppid(), os.environ.get("MASTER_ADDR"), os.environ.get("MASTER_PORT"), turn)
    path = Path(tempfile.gettempdir(), f"cupel-job-{os.getuid()}-{meeting}")
    with open(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600), "r+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        job = json.loads(file.read() or "null")
        if job is None or place.rank in job["ranks"] or time.time() - job["began"] > _MEETING_SECONDS:
            job = {"id": str(uuid.uuid4()), "began": time.time(), "ranks": []}
        job["ranks"].append(place.rank)
        file.seek(0)
        file.truncate()
        json.dump(job, file)
        if len(job["ranks"]) == place.world_size:
            path.unlink()
    return str(job["id"])


def _agreed_id(place: Place, turn: int) -> str:
    if marks := _job_marks(place):
        return _digest(*marks, turn)
    if (group := _process_group()) is not None:
        # The first rank to ask sets the value. Unlike a broadcast, this waits for no other rank.
        store = group.distributed_c10d._get_default_store()
        return str(store.compare_set(f"cupel/run/{turn}", "", str(uuid.uuid4())).decode())
    if _number("LOCAL_WORLD_SIZE") not in (None, place.world_size):
        report(
            "Nothing names this job, so each of its machines makes a run. Set CUPEL_RUN_ID on all of them."
        )
    return _meet_in_file(place, turn)


def new_run_id(place: Place | None) -> str:
    """The id of the next run that is started without one. A job's ranks get the same ids, turn by turn."""
    turn = next(_runs_started)
    if given := os.environ.get("CUPEL_RUN_ID"):
        return given if turn == 0 else f"{given}-{turn + 1}"
    try:
        return str(uuid.uuid4()) if place is None else _agreed_id(place, turn)
    except Exception as error:
        report(f"The ranks could not agree on a run ({error}). Set CUPEL_RUN_ID for all of them.")
        return str(uuid.uuid4())
