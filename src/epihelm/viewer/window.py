"""The window and its keys."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import pygame

from epihelm.core.errors import InputError
from epihelm.viewer.canvas import STATE_COLOURS, disc
from epihelm.viewer.frame import MAX_LEVERS, SIZE, draw
from epihelm.viewer.playback import Playback

FRAME_RATE = 60
_NO_DISPLAY = "There is no display to open a window on. Record the run instead: add --out outbreak.gif"
_LONGEST_FRAME = 0.1
"""Seconds. Time lost to a stall, such as dragging the window, is not caught up."""


def show(playback: Playback) -> None:
    """Play in a window until the user quits."""
    with window():
        clock = pygame.time.Clock()
        while refresh(playback, min(clock.tick(FRAME_RATE) / 1000, _LONGEST_FRAME)):
            pass


@contextmanager
def window() -> Iterator[None]:
    """Open the window, or raise InputError if nobody could see it."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"))):
        raise InputError(_NO_DISPLAY)
    try:
        try:
            pygame.display.init()
            # Without a display, SDL falls back on a driver that draws nowhere.
            if pygame.display.get_driver() in ("dummy", "offscreen", "evdev"):
                raise InputError(_NO_DISPLAY)
            desktop = pygame.display.get_desktop_sizes()[0]
            zoom = min(1, 0.95 * desktop[0] / SIZE[0], 0.9 * desktop[1] / SIZE[1])
            pygame.display.set_caption("epihelm")
            pygame.display.set_icon(disc(STATE_COLOURS["infectious"], 64))
            pygame.display.set_mode((round(SIZE[0] * zoom), round(SIZE[1] * zoom)), pygame.RESIZABLE)
        except pygame.error as error:
            raise InputError(f"{_NO_DISPLAY} ({error})") from None
        yield
    finally:
        pygame.display.quit()


def refresh(playback: Playback, seconds: float) -> bool:
    """Obey the keys, let time pass, and show a frame. False once the user has quit."""
    for event in pygame.event.get():
        if event.type == pygame.QUIT or (event.type == pygame.KEYDOWN and event.key in (pygame.K_q, pygame.K_ESCAPE)):
            return False
        if event.type == pygame.KEYDOWN:
            _press(playback, event)
    playback.play(seconds)
    if surface := pygame.display.get_surface():
        draw(surface, playback)
    pygame.display.flip()
    step = "" if playback.status == "playing" else f" at {playback.model.step_unit} {playback.clock}"
    caption = f"epihelm: {playback.scenario}, {playback.status}{step}"
    if pygame.display.get_caption()[:1] != (caption,):
        pygame.display.set_caption(caption)
    return True


def _press(playback: Playback, event: pygame.event.Event) -> None:
    # Digits are known by their place on the keyboard, since some layouts need Shift to type them.
    lever, up = divmod(event.scancode - pygame.KSCAN_1, 2)
    levers = playback.model.levers[:MAX_LEVERS]
    if 0 <= lever < len(levers):
        playback.nudge(levers[lever], 1 if up else -1)
    elif event.scancode == pygame.KSCAN_0:
        playback.held.clear()
    elif event.key == pygame.K_SPACE:
        playback.paused = not playback.paused
    elif event.key == pygame.K_RIGHT:
        playback.single_step()
    elif event.key in (pygame.K_UP, pygame.K_DOWN):
        playback.change_speed(1 if event.key == pygame.K_UP else -1)
    elif event.key == pygame.K_r:
        playback.restart()
    elif event.key == pygame.K_n:
        playback.next_scenario()
