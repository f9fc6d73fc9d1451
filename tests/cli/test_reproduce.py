"""`mla-gym reproduce`."""

import json

import pytest

from mla_gym.cli import main
from mla_gym.experiments import footnote
from mla_gym.experiments.runs import RunSettings

QUICK = ["reproduce", "footnote", "--quick"]


def test_results_are_printed_stored_and_fixed_by_the_seed(tmp_path, capsys):
    assert main([*QUICK, "--seed", "3", "--workers", "1", "--out", str(tmp_path), "--figures", "svg"]) == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == ["footnote.json", "footnote.svg"]
    stored = json.loads((tmp_path / "footnote.json").read_text())
    assert (stored["format"], stored["seed"], stored["quick"]) == (1, 3, True)
    assert f"{stored['rows'][-1]['plan']['ratio']:.3f} [" in capsys.readouterr().out
    for seed, same in (("3", True), ("4", False)):
        assert main([*QUICK, "--seed", seed, "--workers", "2", "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)["experiments"]["footnote"]
        assert (printed["rows"][0]["gen"] == stored["rows"][0]["gen"]) == same


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gredy"], "unknown experiment 'gredy'; did you mean 'greedy'?"),
        (["--seed", "-1"], "--seed is -1"),
        (["--workers", "0"], "workers is 0"),
        (["--out", "."], "greedy.png exists"),
        (["--out", "greedy.png"], "cannot write in greedy.png"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(RunSettings, "measure", lambda *arguments: pytest.fail("the work began"))
    (tmp_path / "greedy.png").write_text("mine")
    assert main(["reproduce", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_overwrite(tmp_path):
    (tmp_path / "footnote.json").write_text("old")
    assert main([*QUICK, "--out", str(tmp_path), "--overwrite"]) == 0
    assert "Footnote 3" in footnote.table(json.loads((tmp_path / "footnote.json").read_text()))
