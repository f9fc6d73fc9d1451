"""MkDocs hooks that take two pages from the project root, and make the reference from `__all__`."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
DOWNLOADS = {"CITATION.cff": "CITATION.cff", "LICENSE": "LICENSE.txt"}
PACKAGES = ["mla_gym", "mla_baselines", "mla_agents"]
PACKAGES += [
    f"mla_gym.{name}" for name in ("envs", "wrappers", "suite", "sweeps", "pictures", "structure", "plugin")
]


def on_config(config):
    config.nav.append({"Reference": [{name: f"reference/{name}.md"} for name in PACKAGES]})


def on_files(files, config):
    pages = {
        page: (ROOT / name).read_text(encoding="utf-8") for name, page in (FROM_ROOT | DOWNLOADS).items()
    }
    pages |= {f"reference/{name}.md": reference(name) for name in PACKAGES}
    for page, content in pages.items():
        files.append(File.generated(config, page, content=content))


def on_page_markdown(markdown, **_):
    """Links are written for the repository, where the README is beside `docs/` and not in it."""
    for name, page in (FROM_ROOT | DOWNLOADS).items():
        markdown = re.sub(rf"\]\((\.\./)?{re.escape(name)}", f"]({page}", markdown)
    return markdown.replace("](docs/", "](")


def reference(name):
    package = importlib.import_module(name)
    members = {member: getattr(package, member) for member in package.__all__}
    entries = [
        f"::: {value.__module__}.{member}"
        for member, value in members.items()
        if inspect.isclass(value) or inspect.isfunction(value)
    ]
    return "\n\n".join([f"# {name}", package.__doc__, *entries])
