"""Threads that must not get in the way of the event loop."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress


def stand_back(niceness: int, *, preempts: bool = True) -> None:
    """Lower this thread's priority. Unless it `preempts`, it does not take a core from another when it wakes."""
    if sys.platform == "linux":  # elsewhere it would hold for the whole process
        with suppress(OSError):
            os.nice(niceness)
            if not preempts:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


async def in_background(work: Callable[[], object], name: str, niceness: int = 0) -> None:
    """Unlike `asyncio.to_thread`, this lets the process end at once if it is stopped in mid-compilation."""
    future: Future[object] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        stand_back(niceness)
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    await asyncio.wrap_future(future)
