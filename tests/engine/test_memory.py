"""Results are refused before they are allocated, by the tightest limit that applies."""

import psutil
import pytest
import scipy.sparse

from tests.support.chains import random_chain
from trustwalk import MarkovChain
from trustwalk._engine import memory
from trustwalk.errors import LimitError


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """Stand made-up files in for the kernel's."""
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_a_parent_groups_limit_binds_and_its_page_cache_counts_as_free(control_groups):
    control_groups(
        {
            "membership": "0::/app/job",
            "app/job/memory.max": "max",
            "app/job/memory.current": 100,
            "app/memory.max": 1_000,
            "app/memory.current": 700,
            "app/memory.stat": "anon 500\ninactive_file 150",
        }
    )
    assert memory.available_bytes() == 450


def test_a_version_one_container_finds_its_limit_at_the_root(control_groups):
    control_groups(
        {
            "membership": "5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc",
            "memory/memory.limit_in_bytes": 1_000,
            "memory/memory.usage_in_bytes": 400,
        }
    )
    assert memory.available_bytes() == 600


@pytest.mark.usefixtures("control_groups")
def test_without_control_groups_the_machine_is_the_limit():
    assert 0 < memory.available_bytes() <= psutil.virtual_memory().total


def test_a_tensor_that_does_not_fit_is_refused_but_its_slices_are_not(control_groups):
    control_groups({"membership": "0::/", "memory.max": 20_000_000, "memory.current": 0})
    chain = MarkovChain(random_chain(150, seed=0))
    with pytest.raises(
        LimitError, match=r"tensor for 150 states needs 28 MB .* 20 MB is available"
    ):
        chain.fundamental_tensor()
    assert chain.fundamental_matrix(0).shape == (150, 150)


def test_a_huge_sparse_chain_is_refused_before_it_is_made_dense():
    ring = scipy.sparse.eye_array(200_000, k=1) + scipy.sparse.eye_array(200_000, k=-199_999)
    with pytest.raises(LimitError, match="needs 960,000 MB"):
        MarkovChain(ring).fundamental_matrix(0)
