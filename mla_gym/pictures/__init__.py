"""Pictures. matplotlib is loaded when the first one is drawn, and its backend and style are left alone."""

from mla_gym.pictures.canvas import save_figure
from mla_gym.pictures.ratios import plot_ratios
from mla_gym.pictures.structure import plot_structure
from mla_gym.pictures.timeline import plot_timeline

__all__ = ["plot_ratios", "plot_structure", "plot_timeline", "save_figure"]
