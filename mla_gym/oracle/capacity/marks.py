"""Schedules whose loads are those of the environment's loading rule.

Such a service needs no `loads`: its time and its vertices say everything, and an agent could take it as an
action.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from mla_gym.instance import Instance
from mla_gym.schedule import Backlog, Delivery, Service
from mla_gym.structure.quantities import batch_quantities
from mla_gym.trace import Trace

_LONGEST_DETOUR = 12  # services for which the rule may depart from the schedule


def by_the_rule(instance: Instance, trace: Trace, services: Sequence[Service]) -> Iterator[Delivery]:
    """The services' deliveries, with the rule's loads wherever those cost no more.

    The rule may load other requests than a service states. It is then followed for some more services, and
    kept if it has by then served the same requests in all, at no greater cost.
    """
    stated, backlog = Backlog(instance, trace), Backlog(instance, trace)
    wanted = [(service.time, stated.serve(service)) for service in services]
    first = 0
    while first < len(services):
        detour: list[Delivery] = []
        differences: set[int] = set()
        for place in range(first, min(first + _LONGEST_DETOUR, len(services))):
            time, vertices = services[place]
            detour.append((time, backlog.serve(Service(time, vertices))))
            differences ^= set(detour[-1][1]).symmetric_difference(wanted[place][1])
            if not differences:
                break
        planned = wanted[first : first + len(detour)]
        if differences or (len(detour) > 1 and backlog.price(detour) > backlog.price(planned) * (1 + 1e-13)):
            backlog.put_back(request for _, requests in detour for request in requests)
            detour = [(services[first].time, backlog.serve(services[first]))]
        yield from detour
        first += len(detour)


def by_quantity(instance: Instance, trace: Trace) -> list[Delivery]:
    """What the rule `quantity` delivers, if what it leaves at the end is served with the last request."""
    backlog, quantities, deliveries = Backlog(instance, trace), batch_quantities(instance).tolist(), []
    times, vertices, branch = trace.times.tolist(), trace.vertices.tolist(), instance.branch.tolist()
    pending: dict[int, Counter[int]] = defaultdict(Counter)  # by branch, and then by vertex
    totals: Counter[int] = Counter()

    def serve_down_to(top: int, time: float, least: int) -> None:
        while totals[top] >= least:
            requests = backlog.serve(Service(time, tuple(pending[top])))
            deliveries.append((time, requests))
            pending[top] -= Counter(vertices[request] for request in requests)
            totals[top] -= len(requests)

    for time, together in itertools.groupby(range(len(times)), key=lambda request: times[request]):
        tops = set()
        for request in together:
            vertex = vertices[request]
            pending[branch[vertex]][vertex] += 1
            totals[branch[vertex]] += 1
            tops.add(branch[vertex])
        for top in sorted(tops):
            serve_down_to(top, time, quantities[top])
    for top in pending:
        serve_down_to(top, times[-1], 1)
    return deliveries
