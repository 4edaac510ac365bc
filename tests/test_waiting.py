import pytest

from meadcast.errors import MeadcastError
from meadcast.waiting import wait_until


def test_it_asks_until_the_answer_is_true_and_no_longer():
    answers = iter([None, 0, "yes", "unasked"])
    wait_until(lambda: next(answers), "an answer")
    assert list(answers) == ["unasked"]


def test_giving_up_says_what_was_awaited():
    with pytest.raises(MeadcastError, match="waited 0 s for a plan"):
        wait_until(lambda: False, "a plan", 0)
