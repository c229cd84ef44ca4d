import numpy as np
import pytest

from tests.support.chains import random_chain
from trustwalk._engine.markov import elimination

CHAINS = {
    "one state": np.ones((1, 1)),
    "two states that alternate": np.array([[0.0, 1], [1, 0]]),
    "two states that linger": np.array([[0.9, 0.1], [0.3, 0.7]]),
    "a cycle of period five": np.roll(np.eye(5), 1, axis=1),
    "bipartite": np.kron([[0, 1], [1, 0]], random_chain(4, seed=0, density=0.8)),
    "sparse": random_chain(12, seed=1, density=0.08),
    "large enough to split into blocks": random_chain(67, seed=2, density=0.03),
}


@pytest.fixture(params=CHAINS)
def matrix(request):
    return CHAINS[request.param]


@pytest.fixture
def inversions(monkeypatch):
    """Record the size of every matrix that is inverted, factorised or solved."""
    sizes = []

    def record(module, name):
        original = getattr(module, name)

        def recording(matrix, *arguments, **options):
            sizes.append(len(matrix))
            return original(matrix, *arguments, **options)

        monkeypatch.setattr(module, name, recording)

    record(elimination, "_invert")
    for name in ("inv", "pinv", "solve", "lstsq", "svd", "eig"):
        record(np.linalg, name)
    return sizes
