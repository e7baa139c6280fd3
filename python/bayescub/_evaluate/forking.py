"""How to start worker processes, and what to do about libraries that do not survive a fork."""

from __future__ import annotations

import contextlib
import gc
import inspect
import multiprocessing
import sys
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from .parcels import Parcel
from .streams import GENERATORS

FORK_REMEDY = (
    'Call multiprocessing.set_start_method("spawn") first, with the run under `if __name__ == '
    '"__main__":`; or use threads, as workers=concurrent.futures.ThreadPoolExecutor().'
)
# JAX's words on refusing what `after_fork` forbids.
JAX_REFUSALS = ("no_tracing", "Disallowed host-to-device transfer", "no_execution")


def _script_names(method: str) -> bool:
    try:
        return method in inspect.getsource(sys.modules["__main__"])
    except (TypeError, OSError):
        return False


def start_method() -> str:
    """The user's choice. Without one, fork where that is safe, since it needs no pickling."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    default, *others = multiprocessing.get_all_start_methods()
    if "fork" not in (default, *others) or sys.platform == "darwin":
        return chosen or "spawn"
    # Any use of multiprocessing, as by tqdm, records Python's default as if it had been chosen.
    is_implied = chosen == default == "forkserver" and not _script_names(default)
    return "fork" if chosen is None or is_implied else chosen


def inheritance() -> list[Any]:
    """The generators and the pools of this process. A child's search would copy all its memory."""
    pools = getattr(sys.modules.get("multiprocessing.pool"), "Pool", Executor)
    kinds = *GENERATORS, Executor, pools
    everything = gc.get_objects()
    wanted = {kind for kind in set(map(type, everything)) if issubclass(kind, kinds)}
    return [each for each in everything if type(each) in wanted]


def _refuse(*_: object, **__: object) -> None:
    raise RuntimeError(
        f"f uses a pool that was running before the worker was forked. {FORK_REMEDY}"
    )


def _revive(pool: Any) -> None:
    """A pool of threads starts afresh. Any other would wait for threads that are gone."""
    if isinstance(pool, ThreadPoolExecutor):
        fresh = vars(ThreadPoolExecutor(1))
        for name in "_threads", "_idle_semaphore", "_work_queue", "_shutdown_lock":
            setattr(pool, name, fresh[name])
    elif hasattr(pool, "_check_running"):
        pool._check_running = _refuse
    elif getattr(pool, "_executor_manager_thread", None) is not None:
        pool.submit = _refuse


def _has_jax_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bridge is not None and bool(getattr(bridge, "_backends", True))


def after_fork(integrand: Parcel, inherited: list[Any]) -> None:
    """In a forked worker, which lacks the threads that its parent's libraries would wait for."""
    integrand.inherit([each for each in inherited if isinstance(each, GENERATORS)])
    for pool in (each for each in inherited if not isinstance(each, GENERATORS)):
        _revive(pool)
    if _has_jax_started():
        # Only an integrand that uses JAX would hang, so others must still be served.
        forbidden = {
            "no_tracing": True,
            "no_execution": True,
            "transfer_guard": "disallow_explicit",
        }
        for option, value in forbidden.items():
            with contextlib.suppress(AttributeError):
                sys.modules["jax"].config.update(f"jax_{option}", value)


def explained(error: BaseException) -> BaseException:
    """An error from a forked worker, with the remedy if the fork was its cause."""
    if not (_has_jax_started() and any(words in str(error) for words in JAX_REFUSALS)):
        return error
    clear = RuntimeError(f"JAX is running, and would hang in a forked worker. {FORK_REMEDY}")
    clear.__cause__ = error
    return clear


def cause_of_death(method: str) -> str:
    usual = "f may have crashed, or run out of memory."
    if method != "fork":
        return f'{usual} A script must start its run under `if __name__ == "__main__":`.'
    # It raises ValueError until its threads have started.
    with contextlib.suppress(KeyError, ValueError):
        if sys.modules["numba"].threading_layer() == "omp":
            return f"numba's OpenMP threads end any forked process that uses them. {FORK_REMEDY}"
    return usual
