"""Solver calls on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager

from reliability.errors import InputError, import_extra, whole


@contextmanager
def dask_executor(address: str | None = None, workers: int = 2) -> Iterator[Executor]:
    """An executor on the scheduler at `address`, or on a local cluster that only loopback reaches.

    Each Dask worker runs its calls in a guarded process of its own, as a local run does.
    """
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        if address is None:
            cluster = distributed.LocalCluster(
                n_workers=whole("workers", workers, 1, 4096),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                worker_dashboard_address="127.0.0.1:0",
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(distributed.Client(address, set_as_default=False))
        except OSError as error:
            raise InputError(f"executor.address: no Dask scheduler answers: {error}") from None
        yield client.get_executor(pure=False)
