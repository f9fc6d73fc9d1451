"""The notebook runs from its first line of Python to its scores, with a shorter training."""

import json
import re
from pathlib import Path

from support import run_python

NOTEBOOK = Path(__file__).parents[1] / "docs/first-agent.ipynb"


def test_the_notebook_ends_in_a_score_for_its_agent(tmp_path):
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    install, *code = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert install.startswith("%pip install")
    program, shortened = re.subn(r"seeds=3, steps=100_000", "seeds=1, steps=10_000", "\n".join(code))
    assert shortened == program.count("learn(100_000)") == 1
    printed = run_python(program.replace("learn(100_000)", "learn(1)"), tmp_path)
    assert re.search(r"^mine +\d+\.\d+ \[", printed, re.MULTILINE)
