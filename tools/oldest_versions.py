"""Prints pip constraints that hold each dependency at the oldest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [
    each for name in ("train", "highs", "topohub", "dask") for each in project["optional-dependencies"][name]
]
floors = (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", each) for each in project["dependencies"] + extras)
pins = {floor[1]: floor[2] for floor in floors if floor}
del pins["torch"]  # constraints.txt pins it, and its floor is that of Stable-Baselines3
print("\n".join(f"{name}=={version}" for name, version in sorted(pins.items())))
print("pyparsing<3.3")  # later ones warn about the oldest matplotlib, which fails tests that forbid warnings
