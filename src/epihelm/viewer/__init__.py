"""A live view of one run, in a window or as a GIF. It needs the extra `viewer`."""

import os

# pygame prints a banner on stdout when it is imported.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
