"""What cannot be guessed of a log or a table of links: it is pointed out, and an option states it."""

import json
import re
import shlex
from pathlib import Path

import pytest

from mla_gym.cli import main

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
REGIONS = "na_region.csv --level region --level country --weight 1"
PACKED = "yymmdd_hhmmss.csv --unit second"


def run(line, capsys, status=0):
    command, name, *flags = shlex.split(line)
    found = main([command, str(INPUTS / name), *(["--weight", "2"] if command == "fit" else []), *flags])
    captured = capsys.readouterr()
    assert found == status, captured.err
    return captured


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("unit_ms.csv --place Destination --unit 10ms", "warning.*--log-unit"),
        ("unit_ms.csv --place Destination --unit 10ms --log-unit second", "4 requests over 200 units"),
        (f"{REGIONS} --unit day --skip-bad-rows", "5 requests over"),
        (f"{PACKED} --time Time", "warning.*--time-format"),
        (f"{PACKED} --time Date --time Time --time-format '%y%m%d %H%M%S'", "3 requests over 80 units"),
        ("short_ms.csv --unit second", "3 requests over 0.245 units"),
        ("unpadded.csv --unit second", "4 requests over 100.64"),
        ("year_first.csv --unit second", "warning.*--yearfirst"),
        ("year_first.csv --unit second --time-format '%y/%m/%d %H:%M:%S'", "2023-06-09"),
        ("pivot4.csv --unit year", "1935-06-30"),
        ("no_year.csv --unit second --time-format '%b %d %H:%M:%S'", "2 requests over 38,938 units"),
        ("months.xlsx --unit hour --sheet January --sheet February", "4 requests over"),
    ],
)
def test_a_log_is_read(capsys, line, said):
    assert re.search(said, run(f"fit {line}", capsys).err)


@pytest.mark.parametrize(
    ("line", "right"),
    [
        (
            "links_station.csv --root Alder --length time --source station1 --target station2",
            [2, 3],
        ),
        ("links_ab.csv --root 1 --source A --target B", [6, 4]),
    ],
)
def test_the_ends_of_links_can_be_named(capsys, line, right):
    assert json.loads(run(f"import {line}", capsys).out)["weight"] == right


def test_a_column_is_named_as_the_file_names_it(capsys):
    assert "'distance'" in run("import distance.csv --root Alder", capsys).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import na_capacity.xls", "row 3.*#N/A"),
        ("fit na_both.xls --unit hour", "row 4"),
        ("fit no_year.csv --unit second", "--time-format '%"),
        ("fit no_year.csv --unit second --time-format '%H:%M'", "line 2.*does not fit"),
        ("fit no_year.csv --unit second --time-format '%Q'", "not in strptime's codes"),
        ("fit spanish.csv --time Creada --unit hour", "English"),
        ("import links_ab.csv --root 1", "--source and --target"),
        ("import links_ab.csv --root 1 --source A --target A", "both ends"),
        ("import net.tntp --root 1", r"format \.tntp is not read.*GraphML"),
        ("import tiny.vrp --root 1", r"format \.vrp is not read.*GraphML"),
    ],
)
def test_a_refusal_names_the_cure(capsys, line, message):
    assert re.search(message, run(line, capsys, 1).err)
