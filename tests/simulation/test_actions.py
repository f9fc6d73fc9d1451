"""Actions in every form that libraries send, and in the forms that are mistakes."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import InputError
from mla_gym.simulation import dynamics
from mla_gym.support.arrays import frozen
from support import play

MARKS = np.array([1, 1, 0, 1, 0, 1, 1], dtype=np.int8)
FORMS = {
    "float32": lambda marks: marks.astype(np.float32),
    "int64": lambda marks: marks.astype(np.int64),
    "uint8": lambda marks: marks.astype(np.uint8),
    "bool": lambda marks: marks.astype(bool),
    "list": lambda marks: marks.tolist(),
    "read-only": lambda marks: frozen(marks.copy()),
    "strided": lambda marks: np.repeat(marks, 2, axis=-1)[..., ::2],
    "reversed": lambda marks: marks[..., ::-1].copy()[..., ::-1],
    "fortran": np.asfortranarray,
    "fortran float": lambda marks: np.asfortranarray(marks, dtype=float),
    "unpickled": lambda marks: pickle.loads(pickle.dumps(marks)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_acts_alike_on_one_compiled_kernel(form):
    env, vector = gym.make("MLA-v0", horizon=10), gym.make_vec("MLA-v0", 3)
    np.testing.assert_equal(play(env, lambda _: form(MARKS), seed=0), play(env, lambda _: MARKS, seed=0))
    batch, results = np.stack([MARKS, 1 - MARKS, MARKS[::-1]]), []
    for actions in batch, form(batch):
        vector.reset(seed=0)
        results.append([vector.step(actions) for _ in range(20)])
    np.testing.assert_equal(*results)
    for kernel in dynamics.step, dynamics.restart:  # capacities and drifting rates have forms of their own
        forms = [tuple(str(kind) == "none" for kind in signature) for signature in kernel.signatures]
        assert len(forms) == len(set(forms)) > 0


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([1, 0], r"shape \(2,\); give shape \(7,\)"),
        (MARKS[None], r"shape \(1, 7\); give shape \(7,\)"),
        (3, r"shape \(\); give shape"),
        (None, r"shape \(\); give shape"),
        (MARKS * 2, r"action\[0\] is 2; mark a vertex with 0 or 1"),
        (MARKS - 1, r"action\[2\] is -1"),
        ([0, 0, 0, 257, 0, 0, 0], r"action\[3\] is 257"),
        ([0, 0.5, 0, 0, 0, 0, 0], r"action\[1\] is 0.5"),
        ([0, 0, 0, 0, 0, 0, np.nan], r"action\[6\] is nan"),
        (["1"] * 7, "give a 0 or 1 for each vertex"),
        ((MARKS, None), "give an array of numbers"),
        ({"serve": MARKS, "sleep": [1.0]}, "use MLATimed-v0"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(action, message):
    env, twin = gym.make("MLA-v0"), gym.make("MLA-v0")
    for each in env, twin:
        each.reset(seed=0)
        each.step(MARKS)
    with pytest.raises(InputError, match=message):
        env.step(action)
    np.testing.assert_equal(env.step(MARKS), twin.step(MARKS))


def test_a_bad_mark_in_a_batch_is_named_by_slot_and_vertex():
    env, actions = gym.make_vec("MLA-v0", 100), np.zeros((100, 7), np.int8)
    env.reset()
    actions[99, 6] = -128
    with pytest.raises(InputError, match=r"action\[99, 6\] is -128"):
        env.step(actions)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (MARKS, "give a dict of 'serve' and 'sleep'"),
        ({"serve": MARKS}, "give a dict of 'serve' and 'sleep'"),
        ({"serve": MARKS, "sleep": [1.5]}, "sleep is 1.5; give a fraction of the horizon"),
        ({"serve": MARKS, "sleep": [-0.1]}, "sleep is -0.1"),
        ({"serve": MARKS, "sleep": [np.nan]}, "sleep is nan"),
        ({"serve": MARKS, "sleep": [0.1, 0.2]}, r"give numbers of shape \(1,\)"),
        ({"serve": MARKS, "sleep": "long"}, "sleep is 'long'"),
        ({"serve": MARKS * 3, "sleep": [0.1]}, r"action\[0\] is 3"),
    ],
)
def test_bad_timed_actions(action, message):
    env = gym.make("MLATimed-v0")
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)


@pytest.mark.parametrize("bad", [-0.5, 2.0, np.nan])
def test_a_bad_sleep_in_a_batch(bad):
    env = gym.make_vec("MLATimed-v0", 3)
    env.reset()
    with pytest.raises(InputError, match=f"sleep is {bad}"):
        env.step({"serve": np.ones((3, 7)), "sleep": [[0.1], [bad], [0.2]]})
