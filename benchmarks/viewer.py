"""Frames a second in the window of `epihelm watch`: `xvfb-run -s "-screen 0 1280x800x24" python -m benchmarks.viewer`.

Each frame is the viewer's own: keys, steps, drawing and the copy to the display, without the cap of 60 a second.
"""

import math
import time

import numpy as np

from epihelm import Constant, Spatial
from epihelm.viewer.playback import Playback
from epihelm.viewer.window import refresh, window

POPULATION = 10_000
SECONDS = 4


def frame_times(playback):
    playback.restart()
    times = [0.0]
    while sum(times) < SECONDS:
        if playback.finished:
            playback.restart()
        start = time.perf_counter()
        refresh(playback, times[-1])
        times.append(time.perf_counter() - start)
    return np.array(times[1:])


def main():
    default = Spatial()
    zoom = math.sqrt(POPULATION / default.population)
    model = Spatial(population=POPULATION, width=default.width * zoom, height=default.height * zoom)
    playback = Playback("Benchmark", {"baseline": (model, Constant())}, seed=1)
    with window():
        # Compilation and the search for fonts are paid before the clock starts.
        playback.step()
        refresh(playback, 0)
        for speed in (8, 60, 500):
            playback.speed = speed
            times = frame_times(playback)
            print(
                f"{POPULATION:,} agents, speed {playback.speed}: {1 / times.mean():.0f} frames a second; "
                f"99% of frames within {1000 * np.quantile(times, 0.99):.0f} ms"
            )


if __name__ == "__main__":
    main()
