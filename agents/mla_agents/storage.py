"""An agent's folder: `weights.npz`, under torch's names, and `agent.json`. Nothing in it is pickled."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mla_agents.agents import AGENTS, Weights, has_first_inputs
from mla_gym import InputError
from mla_gym.plugin import check_document, choices, naming, read_arrays, read_json, write_arrays, write_json

FORMAT = 2
"""Format 2 adds the tracker that sees capacities and gaps. Any other agent is written in format 1."""
RECORD, WEIGHTS = "agent.json", "weights.npz"


def write_agent(folder: Path, record: Mapping[str, Any], weights: Weights) -> None:
    """Write or replace an agent. `record` says which network it is and what made it."""
    write_arrays(folder / WEIGHTS, weights)
    version = 2 if record["network"] == "tracker" and not has_first_inputs(weights) else 1
    write_json(folder / RECORD, {"format": version, **record}, overwrite=True)


def read_agent(folder: Path) -> tuple[dict[str, Any], Weights]:
    """The record and the weights in a folder."""
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} has no {RECORD}; give a folder that `mla-gym train` wrote")
    with naming(folder / RECORD):
        record = read_json(folder / RECORD)
        check_document(record, "an agent", FORMAT, ("network", "instance"))
        if not (isinstance(record["network"], str) and record["network"] in AGENTS):
            raise InputError(f"unknown network {record['network']!r}; {choices(record['network'], AGENTS)}")
    return record, read_arrays(folder / WEIGHTS)
