"""Kernels are cached wherever that is possible and safe."""

import os
import subprocess
import sys
import tempfile

import numba
import pytest

from trustwalk._engine.compiled import _cache_folders, kernel

CALLER = """
from trustwalk._engine.compiled import kernel
from callee import step

@kernel
def twice(x):
    return step(step(x))

print(twice(0), "cached" if twice.stats.cache_hits else "compiled")
"""
CALLEE = """
from trustwalk._engine.compiled import bare_kernel

@bare_kernel
def step(x):
    return x + {}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """An install and a home that cannot be written to. Modes would not stop root, but files do."""
    for name in ("install", "temp"):
        (tmp_path / name).mkdir()
    for blocker in ("install/__pycache__", "home"):
        (tmp_path / blocker).touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    return tmp_path / "install"


def fallback_of(install):
    return install.parent / "temp" / f"trustwalk-kernels-{os.geteuid()}"


def test_a_read_only_install_is_cached_until_a_callee_in_another_file_changes(install):
    def run():
        return subprocess.check_output([sys.executable, install / "caller.py"], text=True).strip()

    (install / "caller.py").write_text(CALLER)
    (install / "callee.py").write_text(CALLEE.format(1))
    assert [run(), run()] == ["2 compiled", "2 cached"]
    assert fallback_of(install).stat().st_mode & 0o777 == 0o700
    (install / "callee.py").write_text(CALLEE.format(10))
    assert run() == "20 compiled"


def test_the_setting_comes_first_then_the_install_then_the_users_cache(install, monkeypatch):
    root = install.parent
    (install / "__pycache__").unlink()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(root / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(root / "cache"))
    assert list(_cache_folders(install / "module.py")) == [
        root / "chosen",
        install / "__pycache__",
        root / "cache" / "trustwalk-kernels",
        fallback_of(install),
    ]


def test_a_folder_that_others_can_write_to_is_not_used(install):
    fallback_of(install).mkdir()
    fallback_of(install).chmod(0o777)
    assert not list(_cache_folders(install / "module.py"))


def test_a_link_is_not_followed(install):
    fallback_of(install).symlink_to(install)
    assert not list(_cache_folders(install / "module.py"))


def test_a_folder_of_another_user_is_not_used(install, monkeypatch):
    stranger = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: stranger)
    assert not list(_cache_folders(install / "module.py"))


def test_a_kernel_runs_with_nowhere_to_cache(install):
    fallback_of(install).touch()
    scope = {}
    exec(compile("def double(x): return 2 * x", install / "module.py", "exec"), scope)
    compiled = kernel(scope["double"])
    assert compiled(4) == 8
    assert compiled.stats.cache_path is None


def test_other_libraries_keep_their_own_cache_setting():
    before = numba.config.CACHE_DIR
    kernel(lambda: 0)
    assert before == numba.config.CACHE_DIR
