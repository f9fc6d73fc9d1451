"""Copies the specification in `MLAEnv`'s docstring into docs/environment.md."""

import inspect
import re
from pathlib import Path

from mla_gym.envs import MLAEnv

PAGE = Path(__file__).parents[1] / "docs" / "environment.md"
COPY = re.compile(r"(?<=the docstring of MLAEnv -->\n).*(?=<!-- end of the docstring)", re.DOTALL)

if __name__ == "__main__":
    specification = inspect.getdoc(MLAEnv).split("\n\n", 1)[1].split("\n\nExamples:")[0]
    PAGE.write_text(COPY.sub(lambda _: f"\n{specification}\n\n", PAGE.read_text("utf-8")), "utf-8")
