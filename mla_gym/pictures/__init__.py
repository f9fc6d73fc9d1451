"""Pictures. matplotlib is loaded when the first one is drawn, and its backend and style are left alone.

Names are shown as plain text, never as mathematics, and long ones are cut. A control character appears as an
escape. So does a letter that the font lacks: add a font that has it to `rcParams["font.family"]`.
"""

from mla_gym.pictures.canvas import save_figure
from mla_gym.pictures.ratios import plot_ratios
from mla_gym.pictures.structure import plot_structure
from mla_gym.pictures.timeline import plot_timeline

__all__ = ["plot_ratios", "plot_structure", "plot_timeline", "save_figure"]
