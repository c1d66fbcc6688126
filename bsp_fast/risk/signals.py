"""Signals between the threads of a pool."""

import threading

import numpy as np

from ..kernels.waiting import CAN_WAIT_AWAKE, wait_awake

# In microseconds of the whole process's time, so that a large pool wastes no more of it than a small one.
_MOST_AWAKE = 6000  # outlasts the Python between two batches of a search
_GRACE = 200  # in which the sender lets go of the GIL, since waiting for that is sleeping too


class Signal:
    """A `threading.Event` that can also be waited for awake.

    A virtual machine gives up a core whose thread sleeps, and must ask its host to have it back. A search would do so
    twice for each of its batches.
    """

    def __init__(self) -> None:
        self._event = threading.Event()
        self._flag = np.zeros(1, np.int64)

    def send(self) -> None:
        self._event.set()
        self._flag[0] = 1

    def linger(self) -> None:
        """Until it is sent, but for a few milliseconds at most. Where that cannot be done awake, not at all."""
        if CAN_WAIT_AWAKE and not self._event.is_set():
            wait_awake(self._flag, _MOST_AWAKE, _GRACE)

    def wait(self) -> None:
        self._event.wait()
