"""The window worker: one thread that smooths and stitches, so that the event loop never has to."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from streamtrack.service.background import stand_back

MAX_LOAD = 100_000
"""Clicks and messages that may wait. Past it the daemon takes no more input until the worker has caught up."""
HANG_S = 120.0
"""A job takes milliseconds. One that takes this long will never end."""
MAX_GIVE_WAY_S = 0.1
"""How long a job waits for the loop to fall idle. So passes that fall due together are spread over the spare time."""
PRESSING_LOAD = 75_000
"""Past it no job waits, and nor does any result."""
COLLECT_S = 0.0005
NICENESS = 4
"""No more, since on a busy computer the loop would wait long for a worker that had been stopped holding the lock."""

_Result = TypeVar("_Result")


class WorkerError(RuntimeError):
    """The worker has crashed or hung. The process must end, so that its supervisor starts it again."""


class _Job(NamedTuple):
    work: Callable[[], Any]
    then: Callable[[Any], None]
    load: int


class Worker:
    """Runs jobs in order. Its methods but `pause` belong to the event loop's thread.

    Results wait until they are collected. Only when the load is pressing does the worker call `wake` for them.
    """

    def __init__(self, wake: Callable[[], object]) -> None:
        self.load = 0
        self._wake = wake
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._done: deque[tuple[Callable[[], None], int]] = deque()  # not the jobs, which hold all their input
        self._busy_since: float | None = None
        self._give_way_until = 0.0
        self._crash: BaseException | None = None
        self._is_closed = False
        self._loop_is_idle = threading.Event()
        self._loop_is_idle.set()
        # A daemon thread, so that a hung one cannot keep the process from ending.
        threading.Thread(target=self._run, name="window", daemon=True).start()

    @property
    def is_full(self) -> bool:
        return self.load >= MAX_LOAD

    @property
    def is_pressed(self) -> bool:
        return self.load >= PRESSING_LOAD

    @property
    def has_results(self) -> bool:
        return bool(self._done)

    def submit(self, work: Callable[[], _Result], then: Callable[[_Result], None], load: int = 1) -> None:
        """Do `work` on the worker, and hand its result to `then` in a later `collect`."""
        self.load += load
        self._jobs.put(_Job(work, then, load))

    def collect(self) -> None:
        """Pass on results for a moment. Raises `WorkerError` if no more will come."""
        deadline = time.monotonic() + COLLECT_S
        while self._done:
            pass_on, load = self._done.popleft()
            self.load -= load
            pass_on()
            if time.monotonic() > deadline:
                break
        if self._crash is not None:
            raise WorkerError(f"the window worker has crashed: {self._crash!r}") from self._crash
        if (since := self._busy_since) is not None and time.monotonic() - since > HANG_S:
            raise WorkerError(f"the window worker has been stuck for {HANG_S:g} s")

    def give_way(self, loop_is_busy: bool) -> None:
        """The two threads share one interpreter, and provisional tracks are the more urgent."""
        if loop_is_busy:
            self._loop_is_idle.clear()
        else:
            self._loop_is_idle.set()

    def pause(self) -> None:
        """For a job to call between its parts. Linux would leave a thread that woke on this core waiting for 3 ms."""
        if not self.is_pressed:
            time.sleep(0)
            self._wait_for_loop()

    def close(self) -> None:
        self._is_closed = True
        self._jobs.put(None)

    def _wait_for_loop(self) -> None:
        if not self.is_pressed and not self._loop_is_idle.is_set():
            self._loop_is_idle.wait(max(self._give_way_until - time.monotonic(), 0))

    def _run(self) -> None:
        stand_back(NICENESS, preempts=False)
        while (job := self._jobs.get()) is not None and not self._is_closed:
            self._busy_since = time.monotonic()
            self._give_way_until = self._busy_since + MAX_GIVE_WAY_S
            self._wait_for_loop()
            try:
                self._done.append((partial(job.then, job.work()), job.load))
            except BaseException as error:
                self._crash = error
                return
            finally:
                self._busy_since = None
                if self.is_pressed and not self._is_closed:
                    self._wake()
