"""Holds linear algebra to one thread while an optimiser works.

Threads slow these tiny matrices down, and would make the digits depend on the core count.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

_thread_pools = functools.cache(ThreadpoolController)
# The limit on BLAS threads may hold for the whole process. If two of our threads set and restored
# it at once, each would undo the other's setting, so they take turns.
_TURN = threading.RLock()


@contextmanager
def single_threaded(function: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
    """Limit BLAS to one thread within the block, and yield a wrapped `function`.

    `function` is the optimiser's objective, which is slow. The wrapper gives up the limit and its
    lock during each call, so that an optimiser on another thread is not kept waiting.
    """
    with ExitStack() as held:

        def take_turn() -> None:
            held.enter_context(_TURN)
            held.enter_context(_thread_pools().limit(limits=1))

        def between_turns(*arguments: Any) -> Any:
            held.close()
            value = function(*arguments)
            take_turn()
            return value

        take_turn()
        yield between_turns
