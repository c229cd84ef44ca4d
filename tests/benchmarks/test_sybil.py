import pytest

from benchmarks import sybil
from benchmarks.harness import BITCOIN_OTC
from tests.support.data import shared_file


def test_fake_accounts_raise_every_measure_but_pht():
    shared_file(BITCOIN_OTC)
    _, curves = sybil.experiment((0, 100))
    gains = {measure: after.score / before.score for measure, (before, after) in curves.items()}
    assert gains.pop(sybil.PHT) == pytest.approx(1, rel=1e-12)
    assert min(gains.values()) > 3
