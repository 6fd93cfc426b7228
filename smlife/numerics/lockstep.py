"""Runs tasks in turns on one thread, so that what many of them ask for is worked out at once.

A task is ordinary code. Where it calls ``shared`` it waits, and when all are waiting, like requests
are served by one call. Small arrays cost mostly NumPy's overhead, which they then share.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextvars import copy_context
from functools import partial
from typing import Generic, TypeVar

from greenlet import getcurrent, greenlet

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Promise(Generic[Result]):
    """A result or an error that is still to come, and the tasks that wait for it."""

    result: Result

    def __init__(self) -> None:
        self.error: Exception | None = None
        self.waiting: list[_Task] | None = []

    def keep(self, call: Callable[[], Result]) -> None:
        try:
            self.result = call()
        except Exception as error:
            self.error = error
        self.release()

    def release(self) -> None:
        for task in self.waiting or ():
            task.crew.ready.append(task)
        self.waiting = None

    def awaited(self) -> Result:
        if self.waiting is not None:
            task = getcurrent()
            assert isinstance(task, _Task)
            self.waiting.append(task)
            task.crew.home.switch()
        if self.error is not None:
            raise self.error
        return self.result


class _Task(greenlet):
    def __init__(self, crew: "_Crew", call: Callable[[], object]) -> None:
        self.crew = crew
        self.promise: _Promise[object] = _Promise()
        super().__init__(lambda: self.promise.keep(call), crew.home)
        # Each has its own np.errstate, and its own list of warnings.
        self.gr_context = copy_context()
        crew.ready.append(self)
        crew.tasks.append(self)


class _Crew:
    def __init__(self) -> None:
        self.home = getcurrent()
        self.tasks: list[_Task] = []
        self.ready: list[_Task] = []
        self.requests: dict[tuple[float, Callable, Hashable], list[tuple[object, _Promise]]] = {}
        self.under_way: dict[Hashable, _Promise] = {}

    def run(self) -> None:
        try:
            while self.ready or self.requests:
                turn, self.ready = self.ready, []
                for task in turn:
                    task.switch()
                if self.requests and not self.ready:
                    self._serve(min(self.requests, key=lambda request: request[0]))
        finally:
            # After an interrupt some are left waiting, and would never be collected.
            for task in filter(None, self.tasks):
                task.throw()
            self.tasks.clear()

    def _serve(self, request: tuple[float, Callable, Hashable]) -> None:
        work, (items, promises) = request[1], zip(*self.requests.pop(request), strict=True)
        try:
            results = work(items)
        except Exception:
            # One by one, so that the error reaches only the task whose fault it is.
            for item, promise in zip(items, promises, strict=True):
                promise.keep(partial(_alone, work, item))
            return
        for result, promise in zip(results, promises, strict=True):
            promise.result = result
            promise.release()


def _alone(work: Callable[[Sequence[Item]], Sequence[Result]], item: Item) -> Result:
    return work([item])[0]


def together(calls: Iterable[Callable[[], Result]]) -> list[Result]:
    """The results in order, or the first error. Within a task, these join the tasks beside it."""
    calls, current = list(calls), getcurrent()
    if len(calls) < 2:
        return [call() for call in calls]
    crew = current.crew if isinstance(current, _Task) else _Crew()
    promises: list[_Promise] = [_Task(crew, call).promise for call in calls]
    if crew.home is current:
        crew.run()
    return [promise.awaited() for promise in promises]


def shared(
    work: Callable[[Sequence[Item]], Sequence[Result]], kind: Hashable, item: Item, rank: float = 0
) -> Result:
    """``work([item])[0]``, in one call with the other tasks' items of this kind.

    The lowest rank is served first, so give a later stage a higher one: those behind then catch up.
    """
    task = getcurrent()
    if not isinstance(task, _Task):
        return _alone(work, item)
    promise: _Promise[Result] = _Promise()
    task.crew.requests.setdefault((rank, work, kind), []).append((item, promise))
    return promise.awaited()


def once(name: Hashable, call: Callable[[], Result]) -> Result:
    """``call()``, unless another task is in the middle of the call of this name."""
    task = getcurrent()
    if not isinstance(task, _Task):
        return call()
    promise = task.crew.under_way.get(name)
    if promise is None:
        promise = task.crew.under_way[name] = _Promise()
        promise.keep(call)
        del task.crew.under_way[name]
    return promise.awaited()
