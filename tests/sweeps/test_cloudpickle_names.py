"""The one private name of cloudpickle's that we use, in `sweeps/pickling.py`."""

import cloudpickle

from mla_gym.sweeps.pickling import pack, pickle_digest


def new_class():
    return type("Rule", (), {"limit": 3})


def test_the_table_of_class_labels_keeps_them_out_of_digests():
    rules = new_class(), new_class()
    first, second = map(pack, rules)
    assert set(rules) <= set(cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID.values())
    assert first != second
    assert pickle_digest(first) == pickle_digest(second)


def test_without_that_table_a_pickle_still_has_a_digest(monkeypatch):
    first, second = pack(new_class()), pack(new_class())
    monkeypatch.delattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID")
    assert pickle_digest(first) != pickle_digest(second)
