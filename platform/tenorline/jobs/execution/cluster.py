"""Sends tasks to the workers of a Dask scheduler. Dask is imported only when a cluster is asked for."""

import pickle
import re
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tenorline.errors import InputError, TenorlineError
from tenorline.jobs.execution.cluster_worker import setup_for
from tenorline.registry.discovery import Registry

if TYPE_CHECKING:
    from distributed import Future, Worker

_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", re.ASCII)
_KEPT = "Finished dates are kept"
SECONDS_BETWEEN_COUNTS = 0.5


def _checked(address: str) -> str:
    if not isinstance(address, str):
        raise InputError(f"cluster= is a {type(address).__name__}. Give the scheduler's address, as tcp://HOST:8786.")
    if not (parts := _ADDRESS.fullmatch(address)) or not 0 < int(parts[1]) < 2**16:
        secret = re.search("[@?=]", address)  # in an address that does not parse, a password may be anywhere
        cure = " Dask takes no password: it proves who you are by TLS." if secret else ""
        shown = "***" if secret else address
        raise InputError(f"--cluster is '{shown}'. Write tcp://HOST:PORT or tls://HOST:PORT.{cure}")
    return address


def _entry_point() -> Callable[..., tuple[str, str, bytes]]:
    """A nested function travels by value: the scheduler needs no tenorline, and a worker can say it has none."""

    def enter(setup: bytes, call: bytes | None, dask_worker: "Worker | None" = None) -> tuple[str, str, bytes]:
        from distributed import get_worker

        worker = dask_worker or get_worker()
        name = worker.address if worker.name == worker.address else f"{worker.name} ({worker.address})"
        try:
            from tenorline.jobs.execution.cluster_worker import serve
        except Exception as error:
            return name, f"It cannot import this version of tenorline: {error}.", b""
        return (name, *serve(setup, call))

    return enter


def _pickled(value: object, what: str) -> bytes:
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"{what} cannot be sent to the cluster: {error}. Run without --cluster.") from None


class Cluster:
    """`count` follows the workers as they come and go."""

    def __init__(self, registry: Registry, address: str) -> None:
        self.address = _checked(address)
        try:
            import dask.config
            from dask.utils import parse_timedelta
            from distributed import Client
        except ImportError:
            raise InputError("--cluster needs Dask. In the checkout, run: pip install '.[dask]'") from None
        self._patience = float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))
        self._setup = setup_for(registry, _pickled(registry, "The plugins given as objects"))
        self._enter, self._counted_at, self.count = _entry_point(), 0.0, 0
        try:
            self._client = Client(address, timeout=self._patience, set_as_default=False)
        except Exception as error:
            raise TenorlineError(
                f"No Dask scheduler answers at {address}: {str(error).rstrip('.') or type(error).__name__}. "
                "Check the address, that `dask scheduler` runs there, and for tls:// Dask's certificates."
            ) from None
        try:
            self._count_workers()
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _in_time(self, request: Callable[[], Any]) -> Any:
        """Dask's blocking calls wait for ever on a peer that has hung. In its event loop they can be given a limit."""

        async def ask() -> Any:
            return await request()

        return self._client.sync(ask, callback_timeout=self._patience)

    def _scheduler_lost(self) -> TenorlineError:
        return TenorlineError(
            f"The scheduler at {self.address} was lost, or cancelled the work. {_KEPT}: run again when it is back."
        )

    def _count_workers(self) -> None:
        """Waits a while if there are none, since a worker that died may be started again."""
        if time.monotonic() < self._counted_at + SECONDS_BETWEEN_COUNTS:
            return
        deadline = time.monotonic() + self._patience
        while True:
            try:
                workers = self._in_time(self._client.nthreads)
            except Exception:
                raise self._scheduler_lost() from None
            if workers:
                self.count, self._counted_at = len(workers), time.monotonic()
                return
            if time.monotonic() > deadline:
                what = f"has lost all its workers. {_KEPT}" if self.count else "has no workers"
                raise TenorlineError(
                    f"The cluster at {self.address} {what}. None came within {self._patience:g} s: "
                    f"start some with `dask worker {self.address}`, and run again."
                )
            time.sleep(SECONDS_BETWEEN_COUNTS / 5)

    def _check_workers(self) -> None:
        """Refuses early. A worker that gives no answer now is checked with its first task, as are later ones."""
        with suppress(OSError):  # which covers timeouts
            answers = self._in_time(lambda: self._client.run(self._enter, self._setup, None, on_error="ignore"))
            for answer in sorted(answers.values()):
                self._accepted(*answer)

    def _accepted(self, worker: str, refusal: str, value: bytes) -> bytes:
        if refusal:
            raise TenorlineError(
                f"The worker {worker} is refused. {refusal} No result of it is stored. "
                "Stop it, or give it the same software and restart it. Then run again."
            )
        return value

    def submit(self, call: Callable[[], object]) -> "Future":
        import dask.config

        self._count_workers()
        sent, key = _pickled(call, "A task"), f"tenorline-{uuid.uuid4().hex}"
        # Dask's advice is to scatter large inputs, but those would be lost with the worker that held them.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**62}):
            try:
                return self._client.submit(self._enter, self._setup, sent, key=key)
            except Exception:
                raise self._scheduler_lost() from None

    def result(self, future: "Future") -> Any:
        from distributed import KilledWorker

        seconds_to_fetch = self._patience
        while True:
            ready = future.done()
            try:
                answer = future.result(seconds_to_fetch if ready else SECONDS_BETWEEN_COUNTS)
            except KilledWorker as error:
                raise TenorlineError(
                    f"{error.allowed_failures + 1} workers died on the same task, the last at "
                    f"{error.last_worker.address}. {_KEPT}. See that worker's log, and give it more memory if that "
                    "was short."
                ) from None
            except Exception as error:
                if future.status == "error" and (ready or not isinstance(error, TimeoutError)):
                    raise TenorlineError(
                        f"A task failed on the cluster: {type(error).__name__}: {error}. {_KEPT}. "
                        "See the workers' logs."
                    ) from None
                if not isinstance(error, TimeoutError):
                    raise self._scheduler_lost() from None
                seconds_to_fetch *= 2 if ready else 1  # a large result on a slow line must get through in the end
                self._count_workers()
            else:
                return pickle.loads(self._accepted(*answer))

    def close(self) -> None:
        """The scheduler forgets the tasks of a client that has left."""
        with suppress(Exception):
            self._client.close(timeout=min(self._patience, 5))
