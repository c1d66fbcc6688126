"""Waiting for another thread without the GIL, and without going to sleep."""

import sys

import numba

from .jit import kernel
from .types import Ints

CAN_WAIT_AWAKE = sys.platform == "linux" and not numba.config.DISABLE_JIT

# From the C library. The compiler cannot see into them, so it reads the flag afresh after each call.
_give_way = numba.types.ExternalFunction("sched_yield", numba.intc())  # to any other thread that wants this core
_process_time = numba.types.ExternalFunction("clock", numba.int64())  # of all its threads, in microseconds


@kernel
def wait_awake(flag: Ints, most: int, grace: int) -> None:
    """Until `flag[0]` is set or the process has used `most` microseconds, and then for `grace` more.

    It does not give way during the grace, since on a busy core each time would last for milliseconds.
    """
    end = _process_time() + most
    while flag[0] == 0 and _process_time() < end:
        _give_way()
    end = _process_time() + grace
    while _process_time() < end:
        pass
