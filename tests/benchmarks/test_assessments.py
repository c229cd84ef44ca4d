import pytest

from benchmarks import assessments
from benchmarks.harness import BITCOIN_OTC
from tests.support.data import shared_file


@pytest.mark.slow
@pytest.mark.parametrize("part", [assessments.quality, assessments.attacks])
def test_assessments_meet_their_targets_on_real_networks(part):
    shared_file(BITCOIN_OTC)
    shared_file(assessments.SIGNED_EPINIONS)
    judged = [result for result in part() if result.met is not None]
    assert judged
    assert not [result for result in judged if not result.met]
