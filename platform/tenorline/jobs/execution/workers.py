"""Shares out batches of dates and chunks of paths, among local processes or a cluster's workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Protocol, TypeVar

from tenorline.errors import InputError, TenorlineError
from tenorline.extend.chunks import chunks_mapped_by
from tenorline.jobs.execution.cluster import Cluster
from tenorline.jobs.execution.compute import Outcome, Task, attempt
from tenorline.jobs.execution.local_pool import LocalPool
from tenorline.registry.discovery import Registry

Label = TypeVar("Label")
Chunk = TypeVar("Chunk")
Value = TypeVar("Value")
MOST_WORKERS = 256


class Pool(Protocol):
    """`submit` gives a future with `done()`. A `TenorlineError` from a pool means that the pool itself has failed."""

    count: int

    def submit(self, call: Callable[[], Any]) -> Any: ...

    def result(self, future: Any) -> Any: ...

    def close(self) -> None: ...


def _unless_it_raises(work: Callable[[Chunk], Value], chunk: Chunk) -> list[Value]:
    """An exception may not survive pickling, and would lose its place in the code, so none is sent back."""
    value = attempt(partial(work, chunk))
    return [] if isinstance(value, BaseException) else [value]


class Workers:
    """This process alone, `count` local ones, or those of the Dask scheduler at `cluster`."""

    def __init__(self, registry: Registry, count: int = 1, cluster: str | None = None) -> None:
        if not 1 <= count <= MOST_WORKERS:
            raise InputError(f"--workers is {count}. Use 1 to {MOST_WORKERS}.")
        if cluster is not None and count > 1:
            raise InputError("Give only one of --workers and --cluster. All of a cluster's workers are used.")
        self._pool: Pool | None = None
        self._failure: TenorlineError | None = None
        if cluster is not None:
            self._pool = Cluster(registry, cluster)
        elif count > 1:
            self._pool = LocalPool(registry, count)

    @property
    def count(self) -> int:
        return 1 if self._pool is None else self._pool.count

    def _ask(self, method: Callable[[Any], Value], argument: object) -> Value:
        """Notes a pool's failure, which reaches a plugin as an exception and must not be stored as that plugin's."""
        if self._failure:
            raise self._failure
        try:
            return method(argument)
        except TenorlineError as error:
            self._failure = error
            raise

    def _chunks(self, pool: Pool, work: Callable[[Chunk], Value], chunks: Iterable[Chunk]) -> Iterator[Value]:
        waiting: deque[tuple[Chunk, Any]] = deque()

        def oldest() -> Value:
            chunk, future = waiting.popleft()
            values = self._ask(pool.result, future)
            return values[0] if values else work(chunk)  # raises here just what a serial run would

        for chunk in chunks:
            waiting.append((chunk, self._ask(pool.submit, partial(_unless_it_raises, work, chunk))))
            while len(waiting) > 2 * pool.count:
                yield oldest()
        while waiting:
            yield oldest()

    def _here(self, task: Task) -> list[Outcome]:
        with chunks_mapped_by(map if self._pool is None else partial(self._chunks, self._pool)):
            outcomes = task() if task.contexts else []
        if self._failure:
            raise self._failure
        return outcomes

    def map(self, tasks: Iterable[tuple[Label, Task]], alone: bool = False) -> Iterator[tuple[Label, list[Outcome]]]:
        """In order, and with few tasks in memory at once. A task `alone` runs here, and shares out its paths."""
        if (pool := self._pool) is None or alone:
            yield from ((label, self._here(task)) for label, task in tasks)
            return
        waiting: deque[tuple[Label, Any]] = deque()

        def oldest() -> tuple[Label, list[Outcome]]:
            label, future = waiting.popleft()
            return label, [] if future is None else pool.result(future)

        for label, task in tasks:
            waiting.append((label, pool.submit(task) if task.contexts else None))
            while waiting and (len(waiting) > pool.count or waiting[0][1] is None or waiting[0][1].done()):
                yield oldest()
        while waiting:
            yield oldest()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
