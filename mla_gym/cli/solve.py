"""`mla-gym solve`."""

import json
from typing import Any

import click
import cloup

from mla_gym import oracle
from mla_gym.cli import options
from mla_gym.cli.log_options import log_options
from mla_gym.cli.replay import load_requests, trace_option
from mla_gym.cli.saving import check_out
from mla_gym.errors import InputError
from mla_gym.files.documents import write_json
from mla_gym.files.instances import load_instance, load_tree
from mla_gym.fitting.log import Log
from mla_gym.instance import Instance
from mla_gym.schedule import Service
from mla_gym.simulation.draws import sample_trace

FORMAT = 1
LOADS_FORMAT = 2  # each service has `loads`; a reader of format 1 would misprice the schedule without them
ROOTS_FORMAT = 3  # a service's vertices stand for edges, and need not be a subtree
_SHOWN_SERVICES = 10
_SHOWN_VERTICES = 8


@cloup.command(short_help="Find the offline optimum of a trace or a log.")
@cloup.option_group(
    "Requests",
    options.instance,
    trace_option,
    click.option(
        "--seed", type=int, help="Draw the requests with this seed, if there is no --trace.  [default: 0]"
    ),
    options.horizon,
)
@cloup.option_group("The optimum", options.gap, options.time_limit)
@cloup.option_group(
    "Output",
    options.as_json,
    click.option("-o", "--out", metavar="FILE", help="Write the solution, with its schedule, as JSON."),
    options.overwrite,
)
@log_options
def solve(
    instance: str,
    trace: str | None,
    seed: int | None,
    horizon: float | None,
    gap: float,
    time_limit: float | None,
    as_json: bool,
    out: str | None,
    overwrite: bool,
    **log_settings: Any,
) -> None:
    """Find the cheapest schedule for requests that are all known in advance, and prove a lower bound.

    The requests come from a trace file, from a whole log, or from the instance's rates. A log's dates
    become the time since its first row, in --unit.

    \b
    Examples:
      mla-gym solve --instance default --seed 3
      mla-gym solve --instance tree.csv --trace trace.json --json
      mla-gym solve --instance shops.json --trace orders.csv --unit hour --gap 0.001 --out best.json
    """
    check_out(out, overwrite)
    if trace is not None and (seed is not None or horizon is not None):
        raise InputError("--seed and --horizon draw random requests, and --trace gives them; leave out one")
    tree = load_instance(instance) if trace is None else load_tree(instance)
    requests = load_requests(tree, trace, **log_settings)
    version = ROOTS_FORMAT if tree.roots else LOADS_FORMAT if tree.capacity else FORMAT
    document: dict[str, Any] = {"format": version, "instance": tree.name}
    if requests is None:
        requests = sample_trace(tree, seed or 0, horizon=horizon)
    elif isinstance(requests, Log):
        if requests.origin:
            document["origin"] = requests.origin.isoformat()
        requests = requests.trace(tree, shift=False)
    solution = oracle.solve(tree, requests, gap, time_limit)
    if as_json or out is not None:
        document |= {
            "requests": len(requests),
            "cost": solution.cost,
            "lower_bound": solution.lower_bound,
            "exact": bool(solution.exact),
            "names": tree.names,
            "schedule": [_as_object(service) for service in solution.schedule],
        }
    if out is not None:
        write_json(out, document, overwrite=overwrite)
    click.echo(json.dumps(document) if as_json else _describe(tree, len(requests), solution))


def _as_object(service: Service) -> dict[str, Any]:
    return service._asdict() | ({} if service.loads is None else {"loads": service.loads})


def _stops(tree: Instance, service: Service) -> list[str]:
    """The names of a service's vertices, each with the load that it takes there, if it states one."""
    loads = service.loads or [0] * len(service.vertices)
    pairs = zip(map(tree.label, service.vertices), loads, strict=True)
    return [f"{name} ({load})" if load else name for name, load in pairs]


def _describe(tree: Instance, requests: int, solution: oracle.Solution) -> str:
    proof = "exact" if solution.exact else f"a gap of {100 * solution.gap:.2g}%"
    services = len(solution.schedule)
    lines = [
        f"{tree.name}: {requests:,} requests, {services:,} services",
        f"cost         {solution.cost:.10g}",
        f"lower bound  {solution.lower_bound:.10g} ({proof})",
    ]
    if services:
        meaning = " (requests loaded)" if tree.capacity else " (the edge above each)" if tree.roots else ""
        lines.append(f"\n{'time':>12}  vertices{meaning}")
    for service in solution.schedule[:_SHOWN_SERVICES]:
        stops = _stops(tree, service)
        more = f" and {len(stops) - _SHOWN_VERTICES:,} more" if len(stops) > _SHOWN_VERTICES else ""
        lines.append(f"{service.time:>12.10g}  {', '.join(stops[:_SHOWN_VERTICES])}{more}")
    if services > _SHOWN_SERVICES:
        lines.append(f"and {services - _SHOWN_SERVICES:,} more services; --json and --out give them all")
    return "\n".join(lines)
