"""Solves the episodes of the suite's tracks, and writes the optima that ship with the package.

`python tools/solve_tracks.py` does all tracks; give names to do only those.
"""

import sys
import time

from mla_gym.evaluation.episodes import available_cores, optimum_bounds
from mla_gym.files.documents import write_json
from mla_gym.suite.tracks import FORMAT, TRACKS, fingerprint, load_track, optima_path

for track in map(load_track, sys.argv[1:] or TRACKS):
    document = {"format": FORMAT}
    for episodes, effort in (
        (case.episodes, case.effort) for case in track.cases if case.home == track.label
    ):
        began = time.process_time()
        lower, upper = optimum_bounds(episodes, effort, available_cores())
        document[episodes.name] = fingerprint(episodes) | {"lower": lower.tolist(), "upper": upper.tolist()}
        gap, seconds = 1 - lower.sum() / upper.sum(), time.process_time() - began
        print(f"{track.label}, {episodes.name}: within {gap:.3%} after {seconds:.0f} s of CPU", flush=True)
    if len(document) > 1:
        write_json(optima_path(track.label), document, overwrite=True)
