"""The driver's side of Dask: hand out attempts, and hear how they ended."""

import logging
import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from distributed import Future, KilledWorker

from adapters import Failure
from orchestrator.dispatch import attempt, task
from orchestrator.dispatch.attempt import Order
from orchestrator.dispatch.crew import Workers
from orchestrator.dispatch.outcome import Result
from orchestrator.dispatch.parcel import Parcel
from orchestrator.dispatch.pools import Pool, RemotePool, answered
from orchestrator.dispatch.task import Place
from orchestrator.errors import Halted, Outage
from orchestrator.records import Jobs
from orchestrator.support.deadline import NoAnswer

_MOST_SUBMISSIONS = 20  # of one attempt; more, and it is the attempt that kills the workers


@dataclass
class _Ticket:
    order: Order
    name: str
    future: Future | None = None
    submissions: int = 0
    workers: set[str] | None = None  # to which it is confined


class Dispatcher:
    """For one thread, though any may call `wake`. The cluster starts when it is first needed."""

    def __init__(self, place: Place, open_pool: Callable[[], Pool]) -> None:
        self._place = place
        self._open_pool = open_pool
        self._pool: Pool | None = None
        self._tickets: dict[str, _Ticket] = {}
        self._parcels: dict[int, Parcel] = {}  # by the adapter's id
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._swept = 0.0
        # What matters of Dask's complaints reaches the user as a halt, without tracebacks.
        for name in ("distributed", "distributed.client", "tornado.application", "tornado.general"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        warnings.filterwarnings(
            "ignore", "Sending large graph|Mismatched versions", module="distributed"
        )
        place.runs.mkdir(parents=True, exist_ok=True)
        place.marker.touch()

    def capacity(self, in_hand: int, longest: float = 0.0) -> int:
        """How many attempts may be in flight. More would queue on workers, and die with them."""
        if self._pool is None and not in_hand:
            return 0
        with self._scheduler() as pool:
            return pool.capacity(in_hand, longest)

    def jobs(self) -> Jobs | None:
        """The batch jobs, as last seen; None unless the workers come from a queue."""
        return self._pool.jobs() if self._pool else None

    def crew(self, slots: int) -> Workers:
        """The workers that no attempt needs. Any thread may use them."""
        return Workers(lambda: self._pool, lambda: slots - len(self._tickets))

    def is_taken(self, run: int, number: int) -> bool:
        return attempt.has_begun(self._place.runs / attempt.folder_name(run, number))

    def submit(self, order: Order, resumed: bool = False) -> None:
        """Start an attempt or, if an earlier driver has, join it."""
        ticket = _Ticket(order, attempt.folder_name(order.run, order.attempt))
        self._tickets[ticket.name] = ticket
        if resumed and attempt.has_ended(self._place.runs / ticket.name):
            self.wake()
        else:
            self._send(ticket, may_have_begun=resumed)

    def wake(self) -> None:
        """End the current `wait`. Safe in a signal handler."""
        self._news.put(None)

    def wait(self, seconds: float) -> None:
        with suppress(queue.Empty):
            self._news.get(timeout=seconds)
            while True:
                self._news.get_nowait()

    def results(self) -> Iterator[tuple[Order, Result]]:
        """The attempts that have ended since the last call."""
        # An outcome may be on the disk with no worker left to report it.
        far = self._pool is not None and not self._pool.is_local
        if sweep := far and time.monotonic() > self._swept + 2:
            self._swept = time.monotonic()
        for ticket in list(self._tickets.values()):
            state = ticket.future.status if ticket.future else "unsent"
            awaited = state in ("pending", "lost") and not self._is_stranded(ticket)
            result = None
            if state != "finished" and (sweep or not awaited):
                result = attempt.collect(
                    ticket.order, self._place.runs / ticket.name, self._place.home
                )
            if result is None and not awaited:
                ticket.future = None if state in ("pending", "lost") else ticket.future
                result = self._reply(ticket)
            if result:
                del self._tickets[ticket.name]
                ticket.future = None  # released, so that Dask will never compute it again
                yield ticket.order, result

    def abort(self) -> None:
        """Have every attempt in flight ended. Any thread may call this."""
        names = list(self._tickets)
        for name in names:
            attempt.abort(self._place.runs / name)
        self._on_far_workers(task.abort, names)

    def abandon(self) -> None:
        """End the attempts in flight, whose results nobody will collect."""
        self.abort()
        self._tickets.clear()

    def discard(self, order: Order) -> None:
        folder = self._place.runs / attempt.folder_name(order.run, order.attempt)
        if attempt.has_begun(folder):
            attempt.discard(folder)
        else:
            self._on_far_workers(task.discard, folder.name)

    def close(self) -> None:
        """Let go of the cluster. Attempts in flight go on, for the next driver to adopt."""
        if self._pool:
            self._pool.close(runs_in_flight=bool(self._tickets))

    def _send(self, ticket: _Ticket, may_have_begun: bool, with_files: bool = False) -> None:
        ticket.submissions += 1
        if ticket.submissions > _MOST_SUBMISSIONS:
            raise Halted(
                f"Workers died again and again while they held run {ticket.order.run}. See their "
                "logs, and run again."
            )
        parcel = self._parcels.get(id(ticket.order.adapter))
        if with_files and parcel is None:
            home, adapter = self._place.home, ticket.order.adapter
            try:
                parcel = self._parcels[id(adapter)] = Parcel.pack(home, adapter.sources(home))
            except (Failure, OSError) as error:
                raise Halted(f"The simulator's files cannot be sent: {error}. Run again.") from None
        if parcel and not with_files:
            parcel = replace(parcel, archive=None)
        with self._scheduler() as pool:
            holders = []
            if may_have_begun and not attempt.has_begun(self._place.runs / ticket.name):
                answers = self._on_far_workers(task.holds, ticket.name)
                holders = [worker for worker, holds in answers.items() if holds]
            ticket.workers = pool.fit() if pool.has_unfit and not holders else None
            call = ticket.order, self._place, parcel, task.thread_settings(), pool.lingers
            ticket.future = pool.client.submit(
                pickle.loads,
                task.sealed(task.simulate, task.build(), *call),
                key=f"emuloop-{ticket.name}-{time.time_ns():x}",
                workers=holders or list(ticket.workers or ()) or None,
                allow_other_workers=bool(holders),
            )
        ticket.future.add_done_callback(lambda _: self.wake())

    def _is_stranded(self, ticket: _Ticket) -> bool:
        """Whether the workers to which it was confined have all gone, and others have come."""
        present = self._pool.fit() if self._pool else set()
        return bool(ticket.workers and present and not ticket.workers & present)

    def _reply(self, ticket: _Ticket) -> Result | None:
        """The result in a ticket's future. If it holds none, the attempt is asked for again."""
        reply: task.Reply = "worker closed"
        # The last two are from an unfit worker that took the task before it could be checked.
        with self._scheduler(), suppress(KilledWorker, ImportError, AttributeError):
            try:
                reply = ticket.future.result(timeout=10) if ticket.future else reply
            except TimeoutError:  # its worker died just now, and Dask is asking another
                return None
        if isinstance(reply, Result):
            return reply
        self._send(ticket, may_have_begun=True, with_files=reply == "needs files")
        return None

    def _on_far_workers(self, function: Callable[..., Any], *arguments: object) -> dict[str, Any]:
        if self._pool is None or self._pool.is_local:
            return {}
        with suppress(Halted), self._scheduler() as pool:
            return answered(
                partial(pool.client.run, function, self._place, *arguments, on_error="ignore")
            )
        return {}

    @contextmanager
    def _scheduler(self) -> Iterator[Pool]:
        """The pool, with whatever Dask may raise turned into a halt."""
        self._pool = self._pool or self._open_pool()
        try:
            if self._pool.client.status != "running":
                raise ConnectionError("the connection was closed")
            yield self._pool
        except Halted:
            raise
        except Exception as error:
            lost = self._pool.client.status != "running" or isinstance(error, OSError | NoAnswer)
            halt = Outage if lost and isinstance(self._pool, RemotePool) else Halted
            raise halt(
                "The Dask scheduler was lost. Runs in flight go on: run again when it is back."
                if lost
                else f"A Dask worker could not take a run ({error!r}). See its log, and run again."
            ) from None
