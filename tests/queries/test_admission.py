import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from trustwalk.errors import UnavailableError
from trustwalk.queries.admission import MOST_WAITING, Admission, Asker, current_asker


class Room:
    """One turn, which the key "flood" holds until `open` is called."""

    def __init__(self, pool):
        self.admission, self.served, self._pool = Admission(1), [], pool
        self._opened = threading.Event()
        self.open = self._opened.set
        self.ask("flood")

    def ask(self, key_id, require_present=lambda: None):
        def question():
            current_asker.set(Asker(key_id, require_present))
            with self.admission.turn():
                self.served.append(key_id)
                self._opened.wait()

        def state():
            return len(self.served), len(self.admission._queues.get(key_id, ()))

        before, future = state(), self._pool.submit(question)
        while state() == before and not future.done():
            time.sleep(0.001)
        return future


@pytest.fixture
def room():
    with ThreadPoolExecutor(MOST_WAITING + 5) as pool:
        made = Room(pool)
        yield made
        made.open()


def test_keys_take_turns_whoever_came_first(room):
    asked = [room.ask(key_id) for key_id in ["flood"] * 3 + ["a", "a", "b"]]
    room.open()
    for future in asked:
        future.result()
    assert room.served == ["flood", "a", "b", "flood", "a", "flood", "flood"]


def test_a_key_that_fills_the_room_makes_way_for_another(room):
    flood = [room.ask("flood") for _ in range(MOST_WAITING + 1)]
    assert isinstance(flood.pop().exception(), UnavailableError)
    other = room.ask("other")
    assert isinstance(flood.pop().exception(), UnavailableError)
    room.open()
    for future in [other, *flood]:
        future.result()
    assert room.served[1] == "other"


def test_a_question_that_nobody_awaits_leaves_unsolved_and_takes_no_turn(room):
    def hung_up():
        raise ConnectionError

    assert isinstance(room.ask("gone", hung_up).exception(), ConnectionError)
    room.open()
    room.ask("next").result()
    assert isinstance(room.ask("gone", hung_up).exception(), ConnectionError)
    room.ask("last").result()
    assert room.served == ["flood", "next", "last"]
