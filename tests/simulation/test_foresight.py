"""Which reads of a simulator count as seeing the future."""

import copy

import numpy as np
import pytest

from mla_gym import Trace
from mla_gym.plugin import EnvConfig, Simulator, Start
from mla_gym.simulation.foresight import Witness

SERVE = np.ones((2, 5), np.int8)


@pytest.fixture
def simulator():
    """Slot 0 has reached the horizon, and slot 1 is running."""
    simulator = Simulator(EnvConfig.of("jrp", 10, "drifting"), 2)
    simulator.reset([Start(0, 0, trace=Trace([], [])), Start(1, 0, trace=Trace([1, 2], [1, 1]))])
    simulator.witness = Witness()
    assert simulator.step(SERVE)[2].tolist() == [True, False]
    return simulator


@pytest.mark.parametrize("read", [Simulator.trace, Simulator.regimes])
@pytest.mark.parametrize(("slot", "foresight"), [(0, False), (1, True), (-2, False), (-1, True)])
def test_only_a_running_slot_has_a_future(simulator, read, slot, foresight):
    read(simulator, slot)
    assert simulator.witness.saw_future == foresight


def test_a_restarted_slot_has_a_future_again(simulator):
    simulator.step(SERVE, np.array([0]))
    simulator.finished(0)
    assert not simulator.witness.saw_future
    simulator.trace(0)
    assert simulator.witness.saw_future


@pytest.mark.parametrize(("slots", "foresight"), [([0], True), ([0, 1], False)])
def test_a_copy_is_watched_until_all_its_slots_are_reset(simulator, slots, foresight):
    twin = copy.deepcopy(simulator)
    twin.reset([Start(slot, 99) for slot in slots])
    twin.step(SERVE)
    assert simulator.witness.saw_future == foresight
