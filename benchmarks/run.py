"""Run contests, one process at a time, and print their tables: `python -m benchmarks.run [CONTEST...]`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.contests import CONTESTS

PEERS_PYTHON = os.environ.get("PEERS_PYTHON", str(Path(".venv-peers/bin/python")))
HEADER = (
    "| Tool | Version | Threads | Run, s (range) | Times ours | Infected | Build, s | Import and compile, s | Peak MB |"
)


def measure(contest, entry):
    options = contest.options | entry.options
    python = PEERS_PYTHON if entry.module == "peers" else sys.executable
    command = [
        python,
        "-m",
        "benchmarks.measure",
        entry.module,
        entry.function,
        str(entry.repeats),
        json.dumps(options),
    ]
    threads = str(options.get("threads", 1))
    with tempfile.TemporaryDirectory() as cache:
        limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), threads)
        output = subprocess.check_output(command, env=os.environ | limits | {"NUMBA_CACHE_DIR": cache}, text=True)
    return json.loads(output.splitlines()[-1]) | {"label": entry.label, "threads": threads}


def table(results):
    ours = median(results[0]["runs"])
    lines = [HEADER, "|---" * HEADER.count(" |") + "|"]
    for x in results:
        run = median(x["runs"])
        cells = (
            x["label"],
            x["version"],
            x["threads"],
            f"{run:.3g} ({min(x['runs']):.3g} to {max(x['runs']):.3g})",
            f"{run / ours:,.0f}" if run / ours >= 100 else f"{run / ours:.3g}",
            f"{x['infected']:.1%}",
            f"{median(x['builds']):.2f}",
            f"{x['warm_up']:.1f}",
            f"{x['peak_mb']:,.0f}",
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    for name in sys.argv[1:] or CONTESTS:
        contest = CONTESTS[name]
        print(f"### {contest.title}\n\n{table([measure(contest, entry) for entry in contest.entries])}\n", flush=True)
