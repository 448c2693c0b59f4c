"""Pictures of a belief. A `Renderer` draws each `Scene`, for a `Window` or for `write_video`."""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
