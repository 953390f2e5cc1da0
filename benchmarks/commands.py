"""The entrant that times `epihelm run` as a whole process, from its start to the finished result folder."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import folder_megabytes, megabytes, package


@package("epihelm")
def run_study(study, replicates=None, empty_caches=False):
    """With `empty_caches` it is the first run ever: nothing is compiled, and the user's cache is empty."""
    scratch = tempfile.TemporaryDirectory()
    settings = ["--set", f"replicates={replicates}"] if replicates else []
    # The command runs as a user's would, with no limit on threads.
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    if empty_caches:
        environment |= {name: str(Path(scratch.name, name)) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}

    def run(seed):
        out = Path(scratch.name, "out")
        command = [sys.executable, "-m", "epihelm", "run", study, *settings, "--out", out]
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
            # This gives the peak of this child alone, where `getrusage` would mix in the one that compiled.
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
        return {"peak_mb": megabytes(usage), "folder_mb": folder_megabytes(out)}

    return run
