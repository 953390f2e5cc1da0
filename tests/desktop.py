"""Looking at a window, and typing into it, on the display of the `screen` fixture."""

import subprocess


def xdotool(screen, *arguments):
    return subprocess.run(["xdotool", *arguments], env=screen, capture_output=True, text=True).stdout


def caption(screen):
    """The title of the window in the middle. With no window manager, keys then go to it too."""
    location = xdotool(screen, "mousemove", "640", "400", "getmouselocation")
    return xdotool(screen, "getwindowname", location.rpartition(":")[2].strip())
