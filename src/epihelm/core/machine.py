"""What this machine has: cores and memory."""

import os
from pathlib import Path

import psutil

from epihelm.core.errors import InputError


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_memory() -> int:
    """Bytes that can still be allocated, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - psutil.Process().memory_info().rss)


def require_memory(needed: float, fix: str) -> None:
    """Refuse work that cannot fit, before any of it is allocated."""
    # Asking the system costs more than a small run does.
    if needed > 2**27 and needed > (free := free_memory()):
        raise InputError(f"This needs about {needed / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. {fix}")
