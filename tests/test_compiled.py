"""Compiling: the rules that every kernel keeps, the disk cache, and the clock of time limits."""

import errno
import gc
import importlib
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from numba.core.caching import Cache, CacheImpl, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.core.errors import TypingError

import mla_agents
import mla_baselines
import mla_gym
from mla_gym.oracle.budget import Budget
from mla_gym.support import compiled, kernel_cache, numba_internals


@pytest.fixture(params=[mla_gym, mla_baselines, mla_agents], ids=lambda package: package.__name__)
def kernels(request):
    folder, found = Path(request.param.__file__).parent, []
    for path in folder.rglob("*.py"):
        if re.search(r"@kernel|@inner|numba", path.read_text()):
            module = importlib.import_module(".".join(path.relative_to(folder.parent).with_suffix("").parts))
            found += [value for value in vars(module).values() if isinstance(value, Dispatcher)]
    assert found
    return found


def test_kernels_call_only_kernels_of_their_own_file(kernels):
    for kernel in kernels:
        function = kernel.py_func
        named = [function.__globals__.get(name) for name in function.__code__.co_names]
        named += [getattr(each, name, None) for each in named for name in function.__code__.co_names]
        callees = {each.py_func.__module__ for each in named if isinstance(each, Dispatcher)}
        assert callees <= {function.__module__}, function


def test_kernels_are_serial(kernels):
    assert [kernel for kernel in kernels if kernel.targetoptions.get("parallel")] == []


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Returns a kernel `x + term` as a new process would find it: not yet loaded, and with nothing said."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    path = tmp_path / "adding.py"

    def load(term=1):
        source = f"from mla_gym.plugin import kernel\n@kernel\ndef add(x):\n    return x + {term}\n"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        kernel_cache.say_once.cache_clear()
        monkeypatch.syspath_prepend(tmp_path)
        sys.modules.pop("adding", None)
        return importlib.import_module("adding").add

    yield load
    sys.modules.pop("adding", None)
    kernel_cache.say_once(kernel_cache.COMPILING)


def test_compiling_is_announced_once_and_loading_not_at_all(start, capsys):
    add = start()
    assert (add(1), add(0.5)) == (2, 1.5)
    assert capsys.readouterr() == ("", f"mla-gym: {kernel_cache.COMPILING}\n")
    add = start()
    assert (add(1), add(0.5), len(add.stats.cache_hits)) == (2, 1.5, 2)
    assert capsys.readouterr() == ("", "")


def with_damaged_machine_code(data):
    """Still a valid pickle: only the bytes after the start of the object file change."""
    place = max(data.find(b"\x7fELF"), 0) or len(data) // 4
    return data[:place] + bytes(200) + data[place + 200 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *((suffix, damage) for suffix in ("nbi", "nbc") for damage in (lambda _: b"", lambda _: b"junk" * 9)),
        *((suffix, lambda data: data[: len(data) // 2]) for suffix in ("nbi", "nbc")),
        ("nbc", with_damaged_machine_code),
    ],
)
def test_a_damaged_cache_heals(start, tmp_path, suffix, damage):
    start()(1)
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        add = start()
        assert (add(1), len(add.stats.cache_hits)) == (2, hits)


def test_swapped_entries_are_not_run(start, tmp_path):
    add = start()
    add(1), add(0.5)
    one, other = tmp_path.rglob("*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1]), other.write_bytes(contents[0])
    add = start()
    assert (add(1), add(0.5), len(add.stats.cache_hits)) == (2, 1.5, 0)


@pytest.mark.parametrize("method", ["_save_index", "_save_data"])
def test_a_full_disk_ends_no_run_and_leaves_no_stale_code(start, monkeypatch, capsys, method):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    assert start(1)(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, method, fail)
        assert start(1000)(1) == 1001
    assert "could not be saved" in capsys.readouterr().err
    assert start(1000)(1) == 1001


def test_without_a_cache_folder_the_notice_names_the_cure(start, monkeypatch, capsys):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert start()(1) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_numba_has_the_private_names_of_its_cache(start):
    """`_cache`, `_impl`, `_cache_file` and `serialize.dumps`: without any one of them a guard is left out."""
    add = start()
    assert isinstance(add._cache, kernel_cache.TolerantCache)
    assert isinstance(add._cache._cache_file, kernel_cache.CheckedFiles)
    assert add.compile((numba.int64,))(1) == 2


@pytest.mark.parametrize("name", ["NO_REFERENCE_COUNTS", "NO_CALLS_FROM_C", "NO_CALLS_FROM_PYTHON"])
def test_numba_has_each_undocumented_option(name):
    option = getattr(numba_internals, name)
    assert numba_internals.known_options(option | {"renamed": True}) == option


@pytest.mark.parametrize("name", ["_cache_file", "_impl"])
def test_after_a_renaming_in_numba_its_plain_cache_is_used(start, monkeypatch, name):
    def only_for_numba(cache):
        if not sys._getframe(1).f_globals["__name__"].startswith("numba."):
            raise AttributeError(name)
        return cache.renamed

    renamed = property(only_for_numba, lambda cache, value: setattr(cache, "renamed", value))
    assert start()(1) == 2  # leaves an entry with a checksum, which the plain cache cannot read
    monkeypatch.setattr(Cache, name, renamed, raising=False)
    for hits in (0, 1):
        add = start()
        assert (add(1), len(add.stats.cache_hits)) == (2, hits)


def test_the_package_imports_and_runs_without_numbas_private_names():
    program = """
from numba.core import caching, cpu
del cpu.CPUTargetOptions.__base__._nrt
caching.Cache._cache_file = property(fset=lambda cache, files: None)
import mla_gym
print(mla_gym.sample_trace("jrp", 0, horizon=3).times.tolist())
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300)
    assert run.stdout.strip() == str(mla_gym.sample_trace("jrp", 0, horizon=3).times.tolist()), run.stderr


def test_without_standard_error_nothing_is_said(start, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr", None)
    assert start()(1) == 2
    assert capsys.readouterr().out == ""


def test_compiling_in_any_thread_uses_up_no_time_limit(start, monkeypatch):
    wall = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(compiled, "time", SimpleNamespace(monotonic=lambda: wall.seconds))
    monkeypatch.setattr(compiled, "_CLOCK", compiled._Clock())
    add, budget = start(), Budget.of(10, None)
    begun, may_end = threading.Event(), threading.Event()

    def load_slowly(*_):
        wall.seconds += 100
        begun.set()
        may_end.wait()

    monkeypatch.setattr(add._cache, "load_overload", load_slowly)
    threads = [threading.Thread(target=add, args=[x]) for x in (1, 0.5)]
    wall.seconds += 4
    for thread in threads:
        thread.start()
    begun.wait()
    expired_meanwhile, half = budget.expired, budget.share(0.5)
    may_end.set()
    for thread in threads:
        thread.join()
    assert (wall.seconds, expired_meanwhile, half.expired, gc.isenabled()) == (204, False, False, True)
    wall.seconds += 4
    assert (half.expired, budget.expired) == (True, False)
    wall.seconds += 2
    assert budget.expired


def test_the_clock_runs_again_after_a_kernel_fails_to_compile(start):
    with pytest.raises(TypingError):
        start("None")(1)
    assert (compiled._CLOCK._compilers, gc.isenabled()) == (0, True)
