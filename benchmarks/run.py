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
    "| Tool | Version | Threads | Run, s (range) | Times ours | Infections per person | Build, s "
    "| Import and compile, s | Peak MB |"
)


def measure(contest, entry):
    options = contest.options | entry.options
    python = sys.executable if entry.module == "ours" else PEERS_PYTHON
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
    return json.loads(output.splitlines()[-1]) | {"label": entry.label, "threads": threads, "work": entry.work}


def table(results):
    ours = median(results[0]["runs"]) / results[0]["work"]
    lines = [HEADER, "|---" * HEADER.count(" |") + "|"]
    for x in results:
        run = median(x["runs"])
        ratio = run / x["work"] / ours
        cells = (
            x["label"],
            x["version"],
            x["threads"],
            f"{run:.3g} ({min(x['runs']):.3g} to {max(x['runs']):.3g})",
            f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}",
            f"{x['infected']:.3f}",
            f"{x['builds'][0]:.2f}",
            f"{x['warm_up']:.1f}",
            f"{x['peak_mb']:,.0f}",
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    for name in sys.argv[1:] or CONTESTS:
        contest = CONTESTS[name]
        if contest.prepare:
            subprocess.run([sys.executable, "-m", "epihelm", *contest.prepare], check=True, capture_output=True)
        print(f"### {contest.title}\n\n{table([measure(contest, entry) for entry in contest.entries])}\n", flush=True)
