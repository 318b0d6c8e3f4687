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
# The limit may be process-wide, so two threads that held it at once would undo each other's.
_TURN = threading.RLock()


@contextmanager
def single_threaded(function: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
    """Yield `function`, wrapped so that other threads have their turn while it runs."""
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
