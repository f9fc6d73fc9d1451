"""A window for the render mode `human`, opened by the user's own matplotlib backend."""

import time
from typing import Any

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray


class Window:
    """Shows images at a steady pace. pyplot does not know the window, so `pyplot.plot` never draws in it."""

    def __init__(self, manager: Any, fps: float) -> None:
        self._manager, self._interval = manager, 1 / fps
        self._image: Any = None
        self._due = 0.0
        self.is_open = True
        manager.set_window_title("mla-gym")
        manager.canvas.mpl_connect("close_event", self._on_close)

    @classmethod
    def open(cls, fps: float) -> "Window | None":
        """A new window, or None where the backend has no screen to put it on."""
        try:
            manager = pyplot.new_figure_manager(0, dpi=96, layout="none")
        except Exception:  # each toolkit has its own error for a missing screen
            return None
        return cls(manager, fps) if manager.canvas.required_interactive_framework else None

    def show(self, frame: NDArray[np.uint8]) -> None:
        """Show a frame, and answer the window's events until the next is due."""
        canvas = self._manager.canvas
        if self._image is None:
            canvas.figure.set_size_inches(frame.shape[1] / 96, frame.shape[0] / 96)
            axes = canvas.figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame, origin="upper", aspect="equal")
            self._manager.show()
        self._image.set_data(frame)
        canvas.draw_idle()
        canvas.start_event_loop(max(self._due - time.monotonic(), 0.001))
        self._due = time.monotonic() + self._interval

    def close(self) -> None:
        """Close the window, unless the user has."""
        if self.is_open:
            self.is_open = False
            self._manager.destroy()

    def _on_close(self, event: Any) -> None:
        self.is_open = False
        self._manager.canvas.stop_event_loop()
