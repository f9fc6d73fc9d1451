"""The manual's examples run, and its links lead somewhere."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
RECIPES = ROOT / "docs" / "recipes.md"
SECTIONS = re.split(r"^## ", RECIPES.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]


def examples(text):
    return re.findall(r"^```(python|sh)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def run_examples(text, folder):
    """Run a text's examples in order, as one program. Returns what they print."""
    program = ["import subprocess as _subprocess"]
    for language, code in examples(text):
        program.append(
            code if language == "python" else f"_subprocess.run(['bash', '-ec', {code!r}], check=True)"
        )
    (folder / "page.py").write_text("\n".join(program), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", "exec(open('page.py', encoding='utf-8').read())"]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != RECIPES and examples(page.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run_in_order_in_an_empty_folder(page, tmp_path):
    run_examples(page.read_text(encoding="utf-8"), tmp_path)


@pytest.mark.recipes
@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.partition("\n")[0])
def test_a_recipe_learns_and_ends_in_a_benchmark_against_gen(section, tmp_path):
    for library in re.findall(r"^(?:from|import) (\w+)", section, re.MULTILINE):
        if not importlib.util.find_spec(library):
            pytest.skip(f"{library} is not installed")
    printed = run_examples(section, tmp_path)
    print(printed)
    agent, gen = map(float, re.findall(r"([\d.]+) \[[^]]*\] +exact", printed))  # the column "vs GEN"
    assert gen == 1
    assert agent < 1.15  # serving every request at once, or none, costs far more


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
