"""Find out whether an MPI launcher started this process."""

import os
from functools import cache

from headrace.base.errors import require
from headrace.parallel.communicator import Communicator, Serial

# What MPICH, Intel MPI, Open MPI, MVAPICH and srun tell their processes.
_SIZE_AND_RANK = {
    "PMI_SIZE": "PMI_RANK",
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_SIZE": "MV2_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


def _launcher_says() -> tuple[int, int]:
    for size, rank in _SIZE_AND_RANK.items():
        if size in os.environ:
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def launched_rank() -> int:
    return _launcher_says()[0]


@cache
def world() -> Communicator:
    """The processes that share the work, to pass as `communicator`.

    Returns
    -------
    Communicator
        All ranks under a launcher such as `mpiexec`; otherwise this process, without MPI. Its
        `rank` counts from 0, and `size` is their number.

    Raises
    ------
    InputError
        If there is no MPI library, or the launcher belongs to another one.

    Examples
    --------
    >>> import headrace as hr
    >>> ranks = hr.world()
    >>> ranks.rank, ranks.size
    (0, 1)
    """
    size = _launcher_says()[1]
    if size == 1:
        return Serial()
    from headrace.parallel.mpi import Mpi

    communicator = Mpi()
    require(
        communicator.size == size,
        f"the launcher started {size} processes, but MPI sees {communicator.size}: the launcher "
        "belongs to another MPI than the library that mpi4py loaded. Use the mpiexec that comes "
        "with that library, or on a cluster uninstall the mpich package",
    )
    return communicator
