"""The environments' render modes."""

import sys
import time
from typing import Any

from mla_gym.instance import Instance
from mla_gym.pictures.text_frames import TextFrames
from mla_gym.simulation.simulator import Snapshot


class Viewer:
    """Shows the tree, what is pending and what the last step served.

    Args:
        instance: The tree.
        horizon: The length of an episode.
        mode: "rgb_array" returns images and "ansi" text. "human" shows the images in a window or, without
            a screen, prints the text.
        fps: The pace of "human", in steps per second.
    """

    def __init__(self, instance: Instance, horizon: float, mode: str, fps: float) -> None:
        self._mode, self._fps = mode, fps
        self._window = None
        if mode == "human":
            from mla_gym.pictures.window import Window

            self._window = Window.open(fps)
        if mode == "rgb_array" or self._window:
            from mla_gym.pictures.image_frames import ImageFrames

            self._frames: Any = ImageFrames(instance, horizon)
        else:
            self._frames = TextFrames(instance, horizon)

    def render(self, snapshot: Snapshot) -> Any:
        """An array of shape (height, width, 3), a text, or None for "human"."""
        if self._mode != "human":
            return self._frames.draw(snapshot)
        if self._window is None:
            self._print(self._frames.draw(snapshot))
        elif self._window.is_open:
            self._window.show(self._frames.draw(snapshot))
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window:
            self._window.close()

    def _print(self, frame: str) -> None:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(frame.encode(encoding, "backslashreplace").decode(encoding), flush=True)
        if sys.stdout and sys.stdout.isatty():  # output to a file needs no pause
            time.sleep(1 / self._fps)
