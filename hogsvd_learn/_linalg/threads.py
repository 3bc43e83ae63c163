"""A limit on BLAS's threads that is always lifted again."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from threading import current_thread, main_thread

from threadpoolctl import ThreadpoolController

# Up to this many columns, threads cost BLAS more than they save.
_ONE_THREAD_WIDTH = 256

_controller = cache(ThreadpoolController)


def blas_threads_for(width: int) -> AbstractContextManager:
    """One thread, if the matrices are small and this is a process's main thread.

    The limit is the whole process's, so two that overlapped in different threads would
    restore each other's 1 for good.
    """
    if width > _ONE_THREAD_WIDTH or current_thread() is not main_thread():
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")
