"""Tasks that take turns behave as they would one after another."""

from functools import partial

import numpy as np
import pytest

from smlife.numerics.alerts import collected, warn
from smlife.numerics.lockstep import once, shared, together


def roots(calls, items):
    calls.append(list(items))
    if min(items) < 0:
        raise ValueError(f"{min(items)} has no root")
    return np.sqrt(items).tolist()


def test_like_requests_are_served_at_once_and_each_task_gets_its_own():
    calls = []
    work = partial(roots, calls)

    def task(number):
        return shared(work, "second", shared(work, "first", number))

    assert together(partial(task, k) for k in (1, 16, 81)) == [1, 2, 3]
    assert calls == [[1, 16, 81], [1, 4, 9]]
    assert task(256) == 4


def test_those_behind_catch_up_with_a_later_stage():
    calls = []
    work = partial(roots, calls)

    def task(number):
        while number > 4:
            number = shared(work, "early", number, rank=0)
        return shared(work, "late", number, rank=1)

    assert together(partial(task, k) for k in (4, 256, 16)) == [2, 2, 2]
    assert calls[-1] == [4, 4, 4]


def test_tasks_within_tasks_share_with_all_the_others():
    calls = []
    work = partial(roots, calls)

    def task(numbers):
        return sum(together(partial(shared, work, "all", k) for k in numbers))

    assert together(partial(task, own) for own in ([1, 4], [9, 16, 25])) == [3, 12]
    assert len(calls) == 1


def test_an_error_reaches_only_the_task_whose_fault_it_is():
    work = partial(roots, [])

    def task(number):
        try:
            return shared(work, "all", number)
        except ValueError as error:
            return str(error)

    assert together(partial(task, k) for k in (4, -1, 9)) == [2, "-1 has no root", 3]
    with pytest.raises(ValueError, match="-2 has no root"):
        together(partial(shared, work, "all", k) for k in (4, -2, -3))


def test_work_that_is_under_way_is_not_begun_again():
    calls = []
    slow = partial(shared, partial(roots, calls), "all", 49)
    assert together([partial(once, "name", slow)] * 3) == [7, 7, 7]
    assert calls == [[49]]


def test_each_task_has_its_own_warnings_and_error_state():
    work = partial(roots, [])

    def task(mode):
        with collected() as said, np.errstate(over=mode):
            shared(work, "all", 1)
            warn(mode)
            return [*map(str, said), np.geterr()["over"]]

    assert together(partial(task, k) for k in ("raise", "ignore")) == [
        ["raise"] * 2,
        ["ignore"] * 2,
    ]


def test_an_interrupt_unwinds_the_tasks_that_wait():
    left = []

    def interrupted(_):
        raise KeyboardInterrupt

    def task(number):
        try:
            shared(interrupted, "all", number)
        finally:
            left.append(number)

    with pytest.raises(KeyboardInterrupt):
        together(partial(task, k) for k in range(3))
    assert left == [0, 1, 2]
