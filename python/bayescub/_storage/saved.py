"""A run as a file's contents, and back again. docs/long-runs.md gives the format."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import CheckpointError
from .._base.types import Controls, Function
from .._evaluate.integrand import Integrand, Layout
from .._loop.chooser import Demand
from .._loop.run import Run
from .._problem.goal import Goal
from .._problem.measures import Measure
from .._problem.methods import Method
from . import archive as _archive
from . import descriptions as _descriptions
from .archive import Archive


def describe_problem(run: Run, integrand: Integrand, is_auto: bool, subject: str) -> Archive:
    """The part of the file that does not change as the run goes on."""
    measure = _descriptions.describe_measure(run.measure)
    arrays = {f"measure.{k}": v for k, v in measure.items() if isinstance(v, np.ndarray)}
    header = {
        "release": _core.VERSION,
        "subject": subject,
        "measure": {k: v for k, v in measure.items() if not isinstance(v, np.ndarray)},
        "auto": is_auto,
        "methods": [_descriptions.describe_method(method) for method in run.methods],
        "seed": str(run.seed),
        "first_size": run.first_size,
        "vectorized": integrand.vectorized,
        "args": [_descriptions.fingerprint(argument) for argument in integrand.args],
        "log_weight": integrand.log_weight is not None,
        "control_means": run.control_means.tolist(),
    }
    return Archive(header, arrays)


def snapshot(problem: Archive, run: Run, asked: Demand | None) -> Archive:
    """The whole file. It shares the run's arrays, and changes nothing in the run."""
    goals = {id(goal): goal for goal in [*(entry.goal for entry in run.log), run.goal]}
    places = {identity: place for place, identity in enumerate(goals)}
    arrays, batches = dict(problem.arrays), []
    for index, track in sorted(run.tracks.items()):
        for start, values in track.samples.batches():
            arrays[f"values.{index}.{start}"] = values
            batches.append([index, start, len(values)])
    state = {
        "goals": [
            goal._asdict() | {"atol": goal.atol.tolist(), "rtol": goal.rtol.tolist()}
            for goal in goals.values()
        ],
        "goal": places[id(run.goal)],
        "log": [[e.track, e.size, places[id(e.goal)], e.spent] for e in run.log],
        "layout": None if run.layout is None else run.layout._asdict(),
        "batches": batches,
        "probes": [[index, track.design.probe()] for index, track in sorted(run.tracks.items())],
        "pending": run.pending,
        "asked": asked,
    }
    return Archive(problem.header | state, arrays)


class Saved:
    """A file that has been read. It gives the options of its run, and then the run."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._header, self._arrays = _archive.read(path)
        with self._reading():
            header = self._header
            self._measure = header["measure"] | {
                name.removeprefix("measure."): array
                for name, array in self._arrays.items()
                if name.startswith("measure.")
            }
            self._goals = [
                Goal(np.array(g["atol"]), np.array(g["rtol"]), g["confidence"], g["n_max"])
                for g in header["goals"]
            ]
            self.goal: Goal = self._goals[header["goal"]]
            self.seed, self.first_size = int(header["seed"]), int(header["first_size"])
            self.is_auto, self.vectorized = bool(header["auto"]), bool(header["vectorized"])
            self.subject: str = header["subject"]
            self._pending, self.asked = (
                None if header[key] is None else Demand(*header[key])
                for key in ("pending", "asked")
            )

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except CheckpointError:
            raise
        except (LookupError, AttributeError, TypeError, ValueError, OverflowError) as error:
            raise _archive.damaged(self.path, repr(error)) from error

    def _unstored(self, what: str, keyword: str) -> CheckpointError:
        return CheckpointError(
            f"the run in {self.path} uses {what}, which a file cannot hold; "
            f"pass it again, as Integrator.load(path, {keyword}=...)"
        )

    def complete(
        self,
        measure: Measure | None,
        method: str | Method | None,
        log_weight: Function | None,
        control_variates: Controls | None,
        args: tuple[Any, ...],
    ) -> tuple[Measure, str | Method]:
        """The measure and the method, once it is clear that the user has supplied the rest."""
        header = self._header
        with self._reading():
            for what, keyword, is_lacking in (
                ("a weight", "log_weight", header["log_weight"] and log_weight is None),
                ("a control", "control_variates", header["control_means"] and not control_variates),
                ("a tuple of arguments", "args", header["args"] and not args),
            ):
                if is_lacking:
                    raise self._unstored(what, keyword)
            if measure is None and (measure := _descriptions.build_measure(self._measure)) is None:
                raise self._unstored("a measure with distributions of your own", "measure")
            if method is None:
                first = header["methods"][0]
                if _descriptions.USER_OBJECT in first.values():
                    raise self._unstored("a method with a prior or a kernel of your own", "method")
                method = "auto" if self.is_auto else _descriptions.build_method(first)
        return measure, method

    def refuse(self, what: str, detail: str) -> CheckpointError:
        return CheckpointError(
            f"{self.path} holds a run with another {what}: {detail}. "
            "Repeat that run's arguments, or choose another path."
        )

    def check_matches(self, problem: Archive, measure: Measure) -> None:
        """Refuse a file whose values are not those of this problem. The seed is checked apart."""
        theirs, ours = self._header, problem.header
        with self._reading():
            if theirs["subject"] != ours["subject"]:
                raise self.refuse("integrand", f"it is for {theirs['subject'] or 'a function'}")
            given = _descriptions.describe_measure(measure)
            if detail := _descriptions.measure_difference(self._measure, given):
                raise self.refuse("domain or measure", detail)
            if self.is_auto != ours["auto"]:
                name = '"auto"' if self.is_auto else theirs["methods"][0]["kind"]
                raise self.refuse("method", f"it uses {name}")
            firsts = theirs["methods"][0], ours["methods"][0]
            if not self.is_auto and (detail := _descriptions.method_difference(*firsts)):
                raise self.refuse("method", detail)
            for key, option in (
                ("args", "args"),
                ("log_weight", "log_weight"),
                ("control_means", "control_variates"),
            ):
                if theirs[key] != ours[key]:
                    raise self.refuse("integrand", f"it differs in `{option}`")

    def _methods(self, fresh: Run) -> list[Method]:
        if not self.is_auto:
            return fresh.methods
        # Another release may have had other candidates.
        return [_descriptions.build_method(method) for method in self._header["methods"]]

    def _fill(self, run: Run) -> None:
        header = self._header
        if (layout := header["layout"]) is not None:
            run.layout = Layout(**layout | {"shape": tuple(layout["shape"])})
        for index, start, count in header["batches"]:
            values = self._arrays[f"values.{index}.{start}"]
            if run.layout is None or values.shape != (count, run.layout.width):
                raise ValueError(f"the values from point {start} have shape {values.shape}")
            run.track(index).samples.store([(start, values)])
        for index, size, goal, _ in header["log"]:
            if size > run.track(index).samples.known.size or not 0 <= goal < len(self._goals):
                raise ValueError(f"the log has a rule of {size} points that the file lacks")
        for index, size in filter(None, (self._pending, self.asked)):
            if size.bit_count() != 1 or not run.first_size <= size <= run.track(index).largest_size:
                raise ValueError(f"no rule has {size} points")
        for index, probe in header["probes"]:
            if probe != run.track(index).design.probe():
                raise ValueError("its seed does not give the points that its values belong to")

    def restore(self, fresh: Run, integrand: Integrand) -> tuple[Run, Integrand]:
        """The saved run, to the bit, in place of a fresh one for the same problem."""
        with self._reading():
            measure = _descriptions.with_loadings(fresh.measure, self._measure)
            methods = self._methods(fresh)
            run = Run(measure, methods, self.seed, self.first_size, fresh.control_means, self.goal)
            self._fill(run)
        for index, size, goal, spent in self._header["log"]:
            run.record(index, size, self._goals[goal], spent)
        if self._pending is not None:
            run.pending = self._pending
        return run, replace(integrand, measure=measure)
