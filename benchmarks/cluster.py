"""The entrant that runs replicates on a Dask cluster of this machine."""

import atexit
import logging
from functools import cache

from benchmarks import ours
from benchmarks.measure import package


@cache
def _scheduler(workers):
    """The address of a cluster that lasts as long as this process."""
    from distributed import LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        silence_logs=logging.CRITICAL,
        dashboard_address=None,
        # Even with no dashboard the scheduler serves HTTP, which must stay on this machine too.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    atexit.register(cluster.close)
    return cluster.scheduler_address


@package("epihelm")
def default(threads, **options):
    """As `ours.default`, with a worker process of one thread in place of each thread."""
    return ours.default(scheduler=_scheduler(threads), **options)
