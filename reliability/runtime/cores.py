"""How many cores this process may use."""

import os


def usable_cores() -> int:
    """Those that the system allows it, which on a cluster are fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1
