"""The line that says what the benchmark ran on."""

import os
import platform
import re
from pathlib import Path

import psutil


def describe(since):
    """`since` is `psutil.cpu_times()` from the start of the run."""
    spent = {name: now - getattr(since, name) for name, now in psutil.cpu_times()._asdict().items()}
    stolen = spent.get("steal", 0) / (sum(spent.values()) - spent["idle"])
    shared = f" It is a virtual machine, and its host withheld {stolen:.0%} of the processor time that was asked for."
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"Last run on {cores} {'core' if cores == 1 else 'cores'} ({processor}), "
        f"with Python {platform.python_version()} on {platform.system()}.{shared * (stolen >= 0.01)}"
    )
