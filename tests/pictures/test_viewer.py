"""The render modes."""

import pickle
import warnings

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from mla_gym import Instance, Trace, random_instance
from mla_gym.pictures.canvas import BLUE, ORANGE, RED
from support import run_python

pytestmark = pytest.mark.filterwarnings("error")

FORK = Instance([-1, 0, 0], [1, 2, 4], [1, 1, 1], ["hub", "left", "right"], 10, name="fork")


def frames(mode, instance=FORK):
    """Nothing pending; two requests at vertex 1; those served, and one at vertex 2; that one served."""
    env = gym.make("MLA-v0", instance=instance, reviews=False, render_mode=mode)
    env.reset(options={"trace": Trace([1, 1, 3], [1, 1, 2])})
    shown = [env.render()]
    for serve in (0, 1, 1):
        env.step(np.full(instance.n, serve))
        shown.append(env.render())
    env.close()
    return shown


def sides(frame, color):
    """Whether the colour fills some of the tree's lower left and lower right."""
    height, width, _ = frame.shape
    matches = (frame == np.rint(255 * np.array(to_rgb(color)))).all(axis=2)[height // 2 : -40]
    return matches[:, : width // 2 - 20].any(), matches[:, width // 2 + 20 :].any()


def test_ansi_shows_what_is_pending_and_what_was_served():
    assert frames("ansi")[2].splitlines() == [
        "fork: time 3 of 10, cost 3, 1 pending",
        "root       weight  pending  delay",
        "`-hub      1       .        .      served",
        "  |-left   2       .        .      served",
        "  `-right  4       1        0",
    ]


def test_images_show_what_is_pending_and_what_was_served():
    shown = frames("rgb_array")
    assert {(frame.shape, frame.dtype.name) for frame in shown} == {((480, 576, 3), "uint8")}
    assert [sides(frame, ORANGE) for frame in shown] == [(0, 0), (1, 0), (0, 1), (0, 0)]
    assert [sides(frame, BLUE) for frame in shown] == [(0, 0), (0, 0), (1, 0), (0, 1)]


def test_an_image_depends_on_the_state_alone_and_survives_pickling():
    env = gym.make("MLA-v0", instance="tree64", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        env.step(env.action_space.sample())
        latest = env.render()
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), latest)


def test_the_users_style_neither_changes_nor_spoils_the_image():
    plain = frames("rgb_array")[2]
    with matplotlib.style.context(["dark_background", {"figure.dpi": 33, "figure.autolayout": True}]):
        before = matplotlib.rcParams.copy()
        assert np.array_equal(frames("rgb_array")[2], plain)
        assert matplotlib.rcParams.copy() == before


def test_names_stay_text():
    names = ["$\\nonsense$", "\x1b[2Jtwo\nlines", "東京\u202e"]
    odd = Instance(FORK.parent, FORK.weight, FORK.rate, names, 10, name="$\\oops$\x07")
    text = frames("ansi", odd)[0]
    assert all(line.isprintable() for line in text.split("\n"))
    assert "\\x1b[2Jtwo\\nlines" in text
    assert "東京\\u202e" in text
    assert not np.array_equal(frames("rgb_array", odd)[0], frames("rgb_array")[0])


@pytest.mark.parametrize("shape", ["path", "star"])
def test_a_huge_tree_is_cut_down(shape):
    tree = random_instance(20_000, shape, seed=0)
    tree = Instance(tree.parent, tree.weight, tree.rate, horizon=10)
    text = frames("ansi", tree)[1]
    assert text.endswith("the 300 vertices nearest the root, of 20,000\n")
    assert max(map(len, text.splitlines())) < 100
    first, *_, last = frames("rgb_array", tree)
    assert not np.array_equal(first, last)


def test_human_prints_the_text_where_there_is_no_screen(monkeypatch, capsys):
    def no_screen(*arguments, **more):
        raise ImportError("cannot load backend 'TkAgg', as 'headless' is currently running")

    monkeypatch.setattr(pyplot, "new_figure_manager", no_screen)
    assert frames("human") == [None] * 4
    assert frames("ansi")[2] in capsys.readouterr().out


class Screen(FigureCanvasAgg):
    """A toolkit's canvas that keeps what it was asked to show."""

    required_interactive_framework = "a toolkit"

    def start_event_loop(self, timeout=0):
        self.shown.append(np.array(self.buffer_rgba())[..., :3])


def test_human_shows_the_images_until_the_window_is_closed(monkeypatch):
    manager = Screen.new_manager(Figure(dpi=96), 0)
    manager.canvas.shown, manager.show = [], lambda: None
    monkeypatch.setattr(pyplot, "new_figure_manager", lambda *arguments, **more: manager)
    env = gym.make("MLA-v0", instance=FORK, render_mode="human")
    env.reset(options={"trace": Trace([1, 1], [1, 1])})
    env.step(np.zeros(3))
    manager.canvas.callbacks.process("close_event", None)
    env.step(np.zeros(3))
    env.close()
    assert [sides(frame, ORANGE) for frame in manager.canvas.shown] == [(0, 0), (1, 0)]
    assert not pyplot.get_fignums()


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    warnings.simplefilter("ignore")  # moviepy's own
    env = gym.make("MLA-v0", instance=FORK, reviews=False, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(options={"trace": Trace([1, 2, 3], [0, 1, 2])})
    while not env.step(np.ones(3))[2]:
        pass
    env.close()
    with moviepy.VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([576, 480], 5)


def test_matplotlib_is_loaded_late_and_pyplot_only_for_human(tmp_path):
    script = """
import sys, gymnasium as gym, mla_gym.pictures, mla_gym.cli.inspect, mla_gym.cli.reproduce
for mode in ("ansi", "rgb_array", "human"):
    env = gym.make("MLA-v0", render_mode=mode)
    env.reset()
    env.render()
    print("matplotlib" in sys.modules, "matplotlib.pyplot" in sys.modules)
"""
    lines = run_python(script, tmp_path, MPLBACKEND="agg", PYTHONWARNINGS="error").splitlines()
    assert (lines[0], lines[1], lines[-1]) == ("False False", "True False", "True True")
    assert lines[2].startswith("default: time 0 of 100")


def test_frames_show_capacities():
    limited = Instance([-1, 0, 0], [1, 2, 4], [1, 1, 1], horizon=10, capacity=[None, 1, None])
    header, *rows = (line.split() for line in frames("ansi", limited)[2].splitlines()[1:])
    assert header == ["root", "weight", "capacity", "pending", "delay"]
    assert [row[2:4] for row in rows] == [[".", "."], ["1", "1"], [".", "."]]
    assert [sides(frame, RED) for frame in frames("rgb_array", limited)] == [(True, False)] * 4
