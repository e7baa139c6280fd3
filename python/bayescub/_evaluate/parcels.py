"""Pickling the integrand for other processes, and unpickling it once in each thread."""

from __future__ import annotations

import contextlib
import inspect
import io
import marshal
import os
import pickle
import sys
import threading
import types
from collections.abc import Callable
from functools import partial
from typing import Any

from .streams import GENERATORS, Streams

PICKLING_ADVICE = (
    "Define f, and any other function, at the top level of a module, or run `pip install "
    "cloudpickle` so that lambdas and notebook functions can be sent. Open files, locks and "
    "connections inside f. Or use threads: workers=concurrent.futures.ThreadPoolExecutor()."
)
# A worker's thread keeps this many parcels open, for the runs that share it. Threads have
# copies of their own, since f may have scratch space.
MOST_OPEN = 8
_THREAD = threading.local()


class NotThereError(LookupError):
    """A worker lacks a definition of the user's script, or has an older one."""


def _in_main(name: str) -> object:
    found: object = sys.modules["__main__"]
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _definition(value: object) -> list[Any]:
    """The code and the defaults of a function, or of a class's methods."""
    members = vars(value).values() if isinstance(value, type) else [value]
    functions = [each for each in members if isinstance(each, types.FunctionType)]
    functions += [inspect.unwrap(each) for each in functions]
    return [
        (each.__code__, repr((each.__defaults__, each.__kwdefaults__)))
        for each in functions
        if isinstance(each, types.FunctionType)
    ]


def _by_name(name: str, definition: bytes) -> object:
    found = _in_main(name)
    if found is None or _definition(found) != marshal.loads(definition):
        raise NotThereError(name)
    return found


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _globals_of(value: object) -> set[str]:
    """The script's variables that a function or a class names, or those that it calls do."""
    names: set[str] = set()
    waiting = [getattr(value, "func", value)]
    while waiting:
        for code, _ in _definition(waiting.pop()):
            waiting += map(_in_main, _names_in(code) - names)
            names |= _names_in(code)
    return {name for name in names if not isinstance(_in_main(name), types.FunctionType | type)}


def _script_globals() -> dict[str, Any]:
    """A spawned worker's `__main__` is only a copy of the globals that its functions use."""
    main = vars(sys.modules["__main__"])
    functions = (each for each in main.values() if isinstance(each, types.FunctionType))
    own = (f.__globals__ for f in functions if f.__globals__.get("__name__") == "__mp_main__")
    return next(own, main)


def _with_worker_globals(names: set[str], fill: Callable[..., Any], f: Any, state: Any) -> None:
    fill(f, state)
    main = _script_globals()
    f.__globals__.update({name: main[name] for name in names if name in main})


def _set_globals(_: object, values: dict[str, Any]) -> None:
    _script_globals().update(values)


def _script_values(names: set[str]) -> dict[str, Any]:
    """Those that can be sent. A worker has made the others for itself, on importing the script."""
    values = {}
    for name in names & vars(sys.modules["__main__"]).keys():
        with contextlib.suppress(Exception):
            pickle.dumps(value := _in_main(name))
            values[name] = value
    return values


def _pickled(value: object, by_name: bool, from_worker: set[str]) -> bytes:
    """It can hold lambdas if cloudpickle is installed, which copies whatever a script defines."""
    script, generators, copier = sys.modules["__main__"], [], None
    with contextlib.suppress(ImportError):
        from cloudpickle import Pickler as copier  # type: ignore[no-redef]
        from cloudpickle import register_pickle_by_value

        # In a spawned process the script has another name, which no cluster could import.
        if script.__name__ == "__mp_main__":
            register_pickle_by_value(script)
    scripts = "__main__", script.__name__

    class ForWorkers(copier or pickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, GENERATORS):
                generators.append(part)
            is_own = isinstance(part, types.FunctionType | type) and part.__module__ in scripts
            is_named = is_own and _in_main(part.__qualname__) is part
            if copier is None:
                if not is_named:
                    return NotImplemented
                # A worker has not run the part of the script that is under its `__main__` guard.
                values = _script_values(_globals_of(part) - from_worker)
                return _in_main, (part.__qualname__,), values, None, None, _set_globals
            if is_named and by_name:
                return _by_name, (part.__qualname__, marshal.dumps(_definition(part)))
            recipe = super().reducer_override(part)
            if is_own and from_worker and not isinstance(part, type):
                return *recipe[:5], partial(_with_worker_globals, from_worker, recipe[5])
            return recipe

    # The list fills as the value is pickled, and so holds the very generators of the copy.
    ForWorkers(file := io.BytesIO()).dump((value, generators))
    return file.getvalue()


class Parcel:
    """A value on its way to workers. Threads get the value itself, and nothing is pickled.

    Functions of a script are copied with their globals as they are now. But a pool's initializer
    sets globals in the workers, so there a function goes by name, if they have it as it is now.
    """

    def __init__(self, value: object, initializer: object = None) -> None:
        self._value, self._initializer = value, initializer
        self._token, self._pickles = os.urandom(16), list[bytes]()
        self._origin, self._streams = os.getpid(), Streams([], os.getpid())

    def seal(self) -> None:
        """Pickle it, or say why that cannot be done."""
        if self._pickles:
            return
        names, pickles, cause = _globals_of(self._initializer), [], None
        for by_name in (False,) if self._initializer is None else (True, False):
            try:
                pickles.append(_pickled(self._value, by_name, names))
            except Exception as error:
                cause = error
        if not pickles:
            raise TypeError(
                f"the integrand cannot be pickled for other processes ({cause}). {PICKLING_ADVICE}"
            ) from cause
        self._pickles = pickles

    def __getstate__(self) -> dict[str, Any]:
        self.seal()
        return vars(self) | {"_value": None, "_initializer": None}

    def _unpickled(self) -> Any:
        for data in self._pickles[:-1]:
            with contextlib.suppress(NotThereError):
                return pickle.loads(data)
        try:
            return pickle.loads(self._pickles[-1])
        except NotThereError as error:
            raise TypeError(
                f"the workers lack `{error}` as it is now, and it cannot be pickled; define it "
                "before the pool starts"
            ) from None

    def inherit(self, generators: list[Any]) -> None:
        """In a forked worker, which has the value, and copies of its parent's generators."""
        self._streams = Streams(generators, self._origin)

    def open(self) -> tuple[Any, Streams]:
        if self._value is not None:
            return self._value, self._streams
        kept: dict[bytes, tuple[Any, Streams]] = vars(_THREAD).setdefault("kept", {})
        if (opened := kept.pop(self._token, None)) is None:
            value, generators = self._unpickled()
            opened = value, Streams(generators, self._origin)
        kept[self._token] = opened
        for token in list(kept)[:-MOST_OPEN]:
            del kept[token]
        return opened
