"""Writes the scoreboard in docs/results.md, and its picture, from the files in docs/scores.

    python benchmarks/scoreboard.py

It runs no policy. `results.py` measures the shipped ones, and `submissions.csv` is edited by hand.
"""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from tables import markdown

from mla_gym.files.atomic import write_atomically
from mla_gym.pictures import canvas
from mla_gym.suite.tracks import TRACKS
from mla_gym.sweeps.exports import markdown_text

DOCS = Path(__file__).parents[1] / "docs"
SCORES, CASES, SUBMISSIONS = (DOCS / "scores" / f"{name}.csv" for name in ("scores", "cases", "submissions"))
FLOOR = "floor"
GENERATED = re.compile(r"(?<=<!-- scoreboard -->\n).*(?=<!-- end of the scoreboard -->)", re.DOTALL)
DRAWN = {
    "gen": (canvas.GREY, "s"),
    "threshold": (canvas.ORANGE, "^"),
    "adaptive": (canvas.GREEN, "D"),
    "tracker-v2": (canvas.BLUE, "o"),
    FLOOR: (canvas.INK, "|"),
}
Row = dict[str, str]


def read_rows(path: Path) -> list[Row]:
    """The rows of a CSV file."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def by_track(rows: list[Row]) -> dict[str, list[Row]]:
    """The rows of each track, in the suite's order of the tracks."""
    order = sorted(rows, key=lambda row: list(TRACKS).index(row["track"].rpartition("-v")[0]))
    return {
        label: [row for row in rows if row["track"] == label] for label in (row["track"] for row in order)
    }


def table(rows: list[Row]) -> Iterator[tuple[str, str]]:
    """One track's scores, the best first. A floor of 1 says nothing, and is left out."""
    yield "Policy", "Score"
    for row in sorted(rows, key=lambda row: float(row["score"])):
        score, low, high = (float(row[key]) for key in ("score", "low", "high"))
        name = markdown_text(row["policy"])
        if "link" in row:
            name = f"[{name}](https://{quote(row['link'].removeprefix('https://'), safe='/#?=&%')})"
        elif name == FLOOR:
            name = "*floor*"
        if name != "*floor*" or score > 1:
            yield name, f"{score:.3f} ±{max(high - score, score - low):.3f}"


def draw(tracks: dict[str, list[Row]]) -> None:
    """Some policies' ratios on every case. The largest track has a column of its own."""
    cases = {label: list(dict.fromkeys(row["case"] for row in rows)) for label, rows in tracks.items()}
    largest = max(cases, key=lambda label: len(cases[label]))
    others = [label for label in cases if label != largest]
    figure = canvas.new_figure(8.4, 8.4)
    panels = figure.subplot_mosaic(
        [[label, largest] for label in others], height_ratios=[len(cases[label]) for label in others]
    )
    for label, axes in panels.items():
        for row in tracks[label]:
            if row["policy"] in DRAWN and float(row["ratio"]) > 1:
                color, marker = DRAWN[row["policy"]]
                place, size = cases[label].index(row["case"]), 10 if row["policy"] == FLOOR else 4.5
                axes.plot(float(row["ratio"]), place, color=color, marker=marker, markersize=size)
        canvas.style_axes(axes, label, x="Cost / offline optimum" if label in (others[-1], largest) else "")
        axes.set_yticks(range(len(cases[label])), cases[label])
        axes.set(xlim=(1, None), ylim=(len(cases[label]) - 0.5, -0.5))
        axes.grid(axis="y", color=canvas.FAINT)
    keys = [canvas.key(policy, *style) for policy, style in DRAWN.items()]
    canvas.add_legend(figure, keys, loc="outside upper center", ncols=len(keys))
    canvas.save_figure(figure, DOCS / "images/results.png", overwrite=True)


def main() -> None:
    """Write the tables between the page's two comments, and draw the picture."""
    tracks = by_track(read_rows(SCORES) + read_rows(SUBMISSIONS))
    tables = "".join(f"\n### {label}\n\n{markdown(table(rows))}\n" for label, rows in tracks.items())
    page = DOCS / "results.md"
    write_atomically(page, GENERATED.sub(lambda _: f"{tables}\n", page.read_text("utf-8")), overwrite=True)
    draw(by_track(read_rows(CASES)))


if __name__ == "__main__":
    main()
