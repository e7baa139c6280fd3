"""Carrying an exception from a worker to the process that started the run."""

from __future__ import annotations

import pickle
import traceback
from typing import Any


class WorkerTraceback(Exception):
    """Where in a worker an exception arose. It is shown as that exception's cause."""


class Failure:
    """An exception in a worker. It arrives as the same type, even one that pickle cannot send."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error, kind = self.error, type(self.error)
        text = "\n" + "".join(traceback.format_exception(error))
        whole = _pickled(error)
        # A constructor with its own signature can garble the arguments without failing.
        if whole is not None and str(pickle.loads(whole)) != str(error):
            whole = None
        parts = _pickled((error.args, vars(error))) or pickle.dumps(((str(error),), {}))
        return _revive, (whole, (kind.__module__, kind.__qualname__), parts, text)


def _pickled(value: object) -> bytes | None:
    """The pickle, if it can be read back."""
    try:
        data = pickle.dumps(value)
        pickle.loads(data)
    except Exception:
        return None
    return data


def _exception_type(name: tuple[str, str]) -> type[BaseException] | None:
    """The newest class of this name, even if it was defined inside a function."""
    waiting = [BaseException]
    while waiting:
        kind = waiting.pop()
        if (kind.__module__, kind.__qualname__) == name:
            return kind
        waiting += kind.__subclasses__()
    return None


def _revive(whole: bytes | None, name: tuple[str, str], parts: bytes, text: str) -> Failure:
    error: BaseException
    if whole is not None:
        error = pickle.loads(whole)
    elif (kind := _exception_type(name)) is not None:
        error = kind.__new__(kind)
        error.args, error.__dict__ = pickle.loads(parts)
    else:
        error = RuntimeError(f"a worker raised {name[1]}{pickle.loads(parts)[0]}")
    error.__cause__ = WorkerTraceback(text)
    return Failure(error)
