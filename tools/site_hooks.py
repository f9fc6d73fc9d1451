"""MkDocs hooks that make pages from the files at the root, from the notebook and from docstrings."""

import importlib
import inspect
import json
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
DOWNLOADS = {"CITATION.cff": "CITATION.cff", "LICENSE": "LICENSE.txt"}
NOTEBOOK = "first-agent.ipynb"
TASK_ROW = re.compile(r"^\| (.+) \| (`.+`) \|$", re.MULTILINE)
PACKAGES = ["mla_gym", "mla_gym.suite", "mla_gym.wrappers", "mla_agents", "mla_baselines"]
PACKAGES += [f"mla_gym.{name}" for name in ("sweeps", "envs", "pictures", "structure", "plugin")]


def on_config(config):
    config.nav.append({"Reference": [{name: f"reference/{name}.md"} for name in PACKAGES]})


def on_files(files, config):
    pages = {
        page: (ROOT / name).read_text(encoding="utf-8") for name, page in (FROM_ROOT | DOWNLOADS).items()
    }
    pages |= {f"reference/{name}.md": reference(name) for name in PACKAGES}
    pages["first-agent.md"] = notebook_page()
    for page, content in pages.items():
        files.append(File.generated(config, page, content=content))


def on_page_markdown(markdown, **_):
    """Links are written for the repository, where the README is beside `docs/` and not in it."""
    for name, page in (FROM_ROOT | DOWNLOADS).items():
        markdown = re.sub(rf"\]\((\.\./)?{re.escape(name)}", f"]({page}", markdown)
    return markdown.replace(f"](docs/{NOTEBOOK}", "](first-agent.md").replace("](docs/", "](")


def notebook_page():
    """The notebook's cells, which hold no output."""
    parts = []
    for cell in json.loads((ROOT / "docs" / NOTEBOOK).read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
    return "\n\n".join([*parts, f"[Download this page as a notebook]({NOTEBOOK})."])


def reference(name):
    """A package's page. If its docstring has a table of tasks, the page has those names, in that order."""
    package = importlib.import_module(name)
    tasks = {task: re.findall(r"`(\w+)`", names) for task, names in TASK_ROW.findall(package.__doc__)}
    parts = [f"# {name}", package.__doc__]
    for task, members in (tasks or {"Classes and functions": package.__all__}).items():
        parts.append(f"## {task}")
        for member in members:
            value = getattr(package, member)
            if inspect.isclass(value) or inspect.isfunction(value):
                parts.append(f"::: {value.__module__}.{member}")
    return "\n\n".join(parts)
