"""Files as other programs write them: each gives the right instance, or a message that names the cause."""

import json
import re
from pathlib import Path

import pytest

from mla_gym import load_instance
from mla_gym.cli import main

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
FIT = "--level place --weight 2"


def run(line, capsys, status):
    command, name, *flags = line.split()
    found = main([command, str(INPUTS / name), *(FIT.split() if command == "fit" else []), *flags])
    captured = capsys.readouterr()
    assert found == status, captured.err
    return captured


@pytest.mark.parametrize(
    ("line", "requests", "duration", "warning"),
    [
        ("time-with-dummy-date.csv --unit hour", 2, 51, None),
        ("dotted-clock.csv --unit hour", 2, 3.25, None),
        ("dotted-after-date.csv --unit hour", 2, 0.75, None),
        ("db2-timestamp.csv --unit hour", 2, 3, None),
        ("apache.csv --unit hour", 2, 3, None),
        ("midnight-date-and-time.csv --unit hour", 2, 3, None),
        ("log.csv.zip --unit hour", 2, 3, None),
        ("leading-quote.tsv --unit hour", 2, 3, None),
        ("trailing-comma.csv --unit hour", 2, 3, None),
        ("packed-dates.csv --unit hour", 2, 72, "no time of day"),
        ("packed-dates.csv --unit 1", 2, 73, None),
        ("row-names.tsv --unit hour", 2, 3, "one cell more than the header"),
        ("across-a-century.csv --unit day", 3, 14202, "century is unclear"),  # with the whole last day
        ("year-first.csv --unit day --yearfirst", 3, 3, None),
        ("year-first.csv --unit day --dayfirst", 3, 732, None),
        ("subtotal.csv --unit day", 10, 1, "line 4 looks like a total"),
        ("subtotal.csv --unit day --skip-bad-rows", 5, 1, "1 of 3 rows.*a total"),
        ("null-place.csv --unit hour", 4, 3, "missing place.*'#N/A', 'NULL'"),
        ("null-place.csv --unit hour --skip-bad-rows", 2, 3, "2 with no place"),
        ("blank-place.csv --unit hour --skip-bad-rows", 2, 3, "1 with no place"),
        ("returns.csv --unit hour --skip-bad-rows", 8, 3, "1 with a negative quantity"),
        ("unix-with-zero.csv --unit hour --skip-bad-rows", 3, 3, "1 with no usable time"),
        ("places-in-two-cases.csv --unit hour", 4, 3, "4 places differ only in letter case.*--merge-case"),
    ],
)
def test_a_log_is_read(capsys, line, requests, duration, warning):
    captured = run(f"fit {line}", capsys, 0)
    assert f"{requests} requests over {duration:,} units" in captured.err
    assert sum(json.loads(captured.out)["rate"]) == pytest.approx(requests / duration)
    said = [each for each in captured.err.splitlines() if "warning" in each]
    said = [each for each in said if not re.search("an episode|bare numbers", each)]
    assert [bool(re.search(warning or "$^", each)) for each in said] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("line", "right", "warning"),
    [
        ("import exponent.gml --root Depot", {"weight": [6, 2000], "rate": [5e-5, 0.5]}, ""),
        ("import infinite-capacity.gml --root Depot", {"weight": [6, 2], "format": 1}, ""),
        ("import infinite-capacity.gml --root Depot --capacity capacity", {"capacity": [None, 3]}, ""),
        ("import drawing-and-value.gml --root Depot", {"weight": [6, 2]}, ""),
        ("import degrees.json --root Depot --length coordinates", {"weight": [2, 1]}, "degrees.*lonlat"),
        ("import degrees.json --root Depot --length lonlat", {"weight": [111.191, 111.195]}, ""),
        ("import same-edge-id.graphml --root Depot", {"weight": [6]}, ""),
        ("import default-for-all.graphml --root Depot", {"weight": [10, 1]}, ""),
        ("import empty-default.graphml --root Depot", {"names": ["A", "B"]}, ""),
        ("import junction.gml --root Depot", {"names": ["Near", "Junction", "East", "Far"]}, "placed among"),
        ("import edges.csv --root Depot", {"weight": [6, 2, 3], "parent": [-1, 0, 0]}, ""),
        ("import net.gexf --root Depot", {"weight": [6]}, ""),
        ("import pandas-tree.csv", {"weight": [6, 2], "rate": [0.1, 0.8], "parent": [-1, 0]}, ""),
        ("import r-tree.csv", {"weight": [6, 2], "rate": [0.1, 0.8], "parent": [-1, 0]}, ""),
        ("import odd-names.csv", {"names": ["NA", "1", "1.0", "X"], "parent": [-1, 0, 0, 2]}, ""),
        ("fit row-names.tsv", {"names": ["A", "B"]}, ""),
        ("fit trailing-comma.csv", {"names": ["A", "B"]}, ""),
        ("fit places-in-two-cases.csv --merge-case", {"names": ["Harbour", "Mill Lane"]}, ""),
    ],
)
def test_an_instance_is_made(capsys, line, right, warning):
    captured = run(line, capsys, 0)
    document = json.loads(captured.out)
    for key, value in right.items():
        assert document[key] == (pytest.approx(value, rel=1e-5) if key == "weight" else value)
    assert re.search(warning, captured.err)
    load_instance(document)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit packed-dates.csv --unit 60", "holds dates.*named unit.*60min"),
        ("fit unix-with-zero.csv --unit hour", "line 4: time is '0'.*Unix timestamps"),
        ("fit error-row.xlsx --unit hour", "row 3: .*#REF!"),
        ("import error-rate.xlsx", "row 2: .*#DIV/0!"),
        ("fit returns.csv --unit hour", "line 3.* 1 of 3 rows.*--skip-bad-rows"),
        ("fit blank-place.csv --unit hour", "line 3.* 1 of 3 rows.*--skip-bad-rows"),
        ("fit year-first.csv --unit day", "year could come first.*--yearfirst"),
        ("import instance.json", "an instance file already"),
        ("import edges.csv", "list of links needs.*--root"),
    ],
)
def test_a_refusal_names_the_cause(capsys, line, message):
    assert re.search(message, run(line, capsys, 1).err)
