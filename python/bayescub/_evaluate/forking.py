"""How to start worker processes, and what to do about libraries that do not survive a fork."""

from __future__ import annotations

import contextlib
import inspect
import multiprocessing
import sys

from .parcels import Parcel

FORK_REMEDY = (
    'Call multiprocessing.set_start_method("spawn") first, with the run under `if __name__ == '
    '"__main__":`; or use threads, as workers=concurrent.futures.ThreadPoolExecutor().'
)
# JAX's words on refusing what `after_fork` forbids.
JAX_REFUSALS = ("no_tracing", "Disallowed host-to-device transfer", "no_execution")


def _can_start_afresh(parcel: Parcel) -> bool:
    """Whether the integrand can be sent, and a worker can import the script without running it."""
    try:
        parcel.seal()
        main = sys.modules["__main__"]
        return not hasattr(main, "__file__") or "__main__" in inspect.getsource(main)
    except (TypeError, OSError):
        return False


def start_method(parcel: Parcel) -> str:
    """The user's choice. Without one, fork where that is safe, since it needs no pickling."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    default, *others = multiprocessing.get_all_start_methods()
    if "fork" not in (default, *others) or sys.platform == "darwin":
        return chosen or "spawn"
    # Any use of multiprocessing, as by tqdm, records Python's default as if it had been chosen.
    if chosen == default == "forkserver" and not _can_start_afresh(parcel):
        return "fork"
    return chosen or "fork"


def _has_jax_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bridge is not None and bool(getattr(bridge, "_backends", True))


def after_fork() -> None:
    """In a forked worker, which lacks the threads that its parent's libraries would wait for."""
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
