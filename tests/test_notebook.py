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
    program, shortened = re.subn(r"steps=[\d_]+", "steps=1", "\n".join(code))
    assert shortened == 1
    assert re.search(r"^mine +\d\.\d+ \[", run_python(program, tmp_path), re.MULTILINE)
