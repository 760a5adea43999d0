"""A kernel comes from the cache for as long as nothing that was compiled into it has changed."""

import os
import subprocess
import sys

import numba
import pytest

from rtk import kernels

OUTER = """
import numpy as np
from rtk.kernels import kernel
from inner import triple
@kernel
def apply(x):
    return np.full(2, triple(x))[1:].copy()[0]
@kernel
def twice(x):
    return apply(apply(x))
"""
INNER = """
from rtk.kernels import inner_kernel
FACTOR = {}
@inner_kernel
def triple(x):
    return FACTOR * x
"""


@pytest.fixture
def run(tmp_path, pytestconfig):
    def run(shown, factor=3):
        (tmp_path / "inner.py").write_text(INNER.format(factor))
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(pytestconfig.rootpath), *sys.path])
        }
        command = [sys.executable, "-B", "-c", f"import sys; from outer import *; print({shown})"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    (tmp_path / "outer.py").write_text(OUTER)
    return run


def test_a_constant_in_another_file_counts(run):
    shown = "apply(7), len(apply.stats.cache_hits)"
    assert [run(shown), run(shown), run(shown, factor=4)] == ["21 0", "21 1", "28 0"]


def test_a_cache_that_names_a_type_which_has_gone_is_compiled_anew(run, tmp_path):
    release = "from collections import namedtuple\n{0} = namedtuple('{0}', 'x')\n"
    first = "@kernel\ndef first(own):\n    return own.x\n"
    for name in ("Old", "Renamed"):
        (tmp_path / "outer.py").write_text(OUTER + release.format(name) + first)
        assert run(f"first({name}(7))") == "7"


def test_a_cached_kernel_loads_without_the_compiler_and_can_be_linked_into_another(run):
    if numba.version_info.short > kernels._NEWEST_TRIED:
        pytest.skip("this numba loads kernels in its own way")
    assert run("apply(7), 'numba.np.arrayobj' in sys.modules") == "21 True"
    assert run("apply(7), 'numba.np.arrayobj' in sys.modules, twice(7)") == "21 False 63"
    assert run("twice(7), len(twice.stats.cache_hits), apply.signatures") == "63 1 []"


def test_an_inner_kernel_is_compiled_once_for_all_constants():
    twice = kernels.inner_kernel(lambda value: 2 * value)
    assert numba.njit(lambda: twice(3) + twice(4))() == 14
    assert len(twice.signatures) == 1
