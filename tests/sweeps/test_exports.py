"""Exports, and opening results again."""

import csv
import dataclasses
import json
import re

import pytest

from mla_gym import InputError, Result, __version__
from mla_gym.sweeps import Failure, Sweep, load_sweep, save_sweep

RESULT = Result(
    "tree", "gen", 9, 0.1 + 0.2, 1.25, (1.2, 1.3), 1.0, None, False, 0.002, 4.0, 2**70, 50.0, "poisson"
)


def named(name):
    result = dataclasses.replace(RESULT, instance=name, policy=name)
    return Sweep((result,), (Failure(name, name, 1, name),), {name: "c0ffee"}, 0.01, None, __version__)


def export(name, path):
    save_sweep(named(name), path)
    return path.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ('Łódź, "north"; 007', 'Łódź, "north"; 007'),
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1", "'-1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t=1+1", "' =1+1"),
        ("a\r\n=1", "a  =1"),
    ],
)
def test_csv(name, cell, tmp_path):
    [row] = csv.DictReader(export(name, tmp_path / "a.csv").splitlines())
    assert row["instance"] == row["policy"] == cell
    assert (float(row["mean_cost"]), row["ratio_ci_high"], row["vs_gen_ci_low"]) == (0.1 + 0.2, "1.3", "")
    assert (row["seed"], row["version"], row["instance_sha256"]) == (str(2**70), __version__, "c0ffee")


def test_markdown(tmp_path):
    text = export("a|b\n<i>*c_[d](e)\\", tmp_path / "a.md")
    cells = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines()[:3]]
    assert [len(row) for row in cells] == [8, 8, 8]
    assert [cell.strip() for cell in cells[2][1:3]] == [r"a\|b \<i\>\*c\_\[d\](e)\\", str(2**70)]
    assert "<i>" not in text
    assert __version__ in text and "c0ffee" in text


def test_latex(tmp_path):
    text = export("[a]_b & 5% \\input{x}\n--$#~", tmp_path / "a.TEX")
    body = [line for line in text.splitlines() if not line.startswith("%")]
    assert (body[0], len(body)) == (r"\begin{tabular}{llrrrrrr}", 7)
    cells = body[4].split(" & ")
    assert cells[0] == r"{[}a{]}\_b \& 5\% \textbackslash{}input\{x\} -{}-\$\#\textasciitilde{}"
    assert (len(cells), cells[-1]) == (8, r"within 0.2\% \\")
    assert __version__ in text and "c0ffee" in text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_back_whole(encoding, tmp_path):
    path = tmp_path / "a.json"
    path.write_text(export("=Łódź\n", path), encoding)
    assert load_sweep(path) == named("=Łódź\n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(format=2), "format is 2"),
        (lambda document: document.pop("results"), "'results' is missing"),
        (lambda document: document.update(results=3), "results is 3"),
        (lambda document: document.update(instances={}), "'tree' is not under"),
        (lambda document: document["results"][0].pop("ratio"), r"results\[0\] has no 'ratio'"),
        (lambda document: document["results"][0].update(ratio="1.2"), r"results\[0\].ratio is '1.2'"),
        (lambda document: document["results"][0].update(ratio=float("nan")), "ratio is nan"),
        (lambda document: document["results"][0].update(ratio_ci=[1]), r"ratio_ci is \[1\]"),
    ],
)
def test_a_wrong_document(change, message, tmp_path):
    path = tmp_path / "a.json"
    document = json.loads(export("tree", path))
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        load_sweep(path)


def test_nothing_is_overwritten_unasked(tmp_path):
    path = tmp_path / "a.json"
    export("first", path)
    with pytest.raises(InputError, match="exists"):
        save_sweep(named("second"), path)
    assert load_sweep(path) == named("first")
    save_sweep(named("second"), path, overwrite=True)
    assert load_sweep(path) == named("second")
