"""From the contents of a file back to a run."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import CheckpointError
from .._evaluate.integrand import Block, Layout
from .._evaluate.recheck import Recheck
from .._loop.loop import Loop, Problem
from .._problem.measures.measure import Measure
from .._problem.methods import Method
from .._problem.options import Goal, Options
from .._result.result import Verdict
from . import archive, descriptions, schema
from .snapshot import describe_problem, probe


def _goal(entry: dict[str, Any]) -> Goal:
    goal = Goal(**schema.attributes(entry, schema.GOAL))
    return goal._replace(atol=np.array(goal.atol, float), rtol=np.array(goal.rtol, float))


class Saved:
    """A file that has been read. It gives the options of its run, and then the run."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._header, self._arrays = file = archive.read(path)
        if self._header.get("subject") == schema.STUDY:
            raise CheckpointError(
                f"{path} holds a study, and not a run; open it with Study.load, "
                "or choose another path"
            )
        with archive.reading(self.path):
            self._measure = descriptions.measure_in(file)
            self.seed, self.first_size = int(self._header["seed"]), int(self._header["first_size"])
            self._is_auto = bool(self._header["auto"])
            self.subject, self.plan = self._header["subject"], dict(self._header["plan"] or {})
            self.notes: dict[str, Any] | None = self._header.get("notes")

    def _unstored(self, what: str, keyword: str) -> CheckpointError:
        return CheckpointError(
            f"the run in {self.path} uses {what}, which a file cannot hold; "
            f"pass it again, as Integrator.load(path, {keyword}=...)"
        )

    def method(self) -> str | Method:
        with archive.reading(self.path):
            first = self._header["methods"][0]
            if descriptions.USER_OBJECT in first.values():
                raise self._unstored("a method with a prior or a kernel of your own", "method")
            return "auto" if self._is_auto else descriptions.build_method(first)

    def complete(self, measure: Measure | None, given: Options) -> tuple[Measure, Options]:
        """The measure and the options, if the user has given what a file cannot hold."""
        header = self._header
        with archive.reading(self.path):
            for what, keyword, is_needed in (
                ("a weight", "log_weight", header["log_weight"]),
                ("a control", "control_variates", header["control_means"]),
                ("a tuple of arguments", "args", header["args"]),
            ):
                if is_needed and not getattr(given, keyword):
                    raise self._unstored(what, keyword)
            if measure is None and (measure := descriptions.build_measure(self._measure)) is None:
                raise self._unstored(
                    "a measure with distributions or functions of your own", "measure"
                )
            method = self.method() if given.method is None else given.method
            vectorized, log = bool(header["vectorized"]), bool(header["is_log"])
            return measure, given._replace(method=method, vectorized=vectorized, log=log)

    def refuse(self, what: str, detail: str) -> CheckpointError:
        return CheckpointError(
            f"{self.path} holds a run with another {what}: {detail}. "
            "Repeat that run's arguments, or choose another path."
        )

    def _check_matches(self, problem: Problem, recheck: bool) -> None:
        """Refuse a file whose values are not those of this problem. The seed is checked apart."""
        theirs, ours = self._header, describe_problem(problem).header
        with archive.reading(self.path):
            if theirs["subject"] != ours["subject"]:
                raise self.refuse("integrand", f"it is for {theirs['subject'] or 'a function'}")
            given = descriptions.describe_measure(problem.integrand.measure)
            if detail := descriptions.measure_difference(self._measure, given):
                raise self.refuse("domain or measure", detail)
            if self._is_auto != ours["auto"]:
                name = '"auto"' if self._is_auto else theirs["methods"][0]["kind"]
                raise self.refuse("method", f"it uses {name}")
            firsts = theirs["methods"][0], ours["methods"][0]
            if not self._is_auto and (detail := descriptions.method_difference(*firsts)):
                raise self.refuse("method", detail)
            for key, option in (
                ("args", "args"),
                ("log_weight", "log_weight"),
                ("is_log", "log"),
                ("plan", "its plan"),
                ("control_means", "control_variates"),
            ):
                if theirs[key] != ours[key]:
                    raise self.refuse("integrand", f"it differs in `{option}`")
            pairs = zip(theirs["collections"], ours["collections"], strict=True)
            if recheck and any(old and new and not new.startswith(old) for old, new in pairs):
                raise self.refuse("integrand", "it differs in `args` (recheck=False allows that)")

    def _map(self, lesson: int, kind: str | None) -> _core.MapFields | None:
        return None if kind is None else (kind, self._arrays[f"map.{lesson}"].tolist())

    def _verdict(self) -> Verdict:
        arrays = schema.attributes(self._arrays, schema.VERDICT_ARRAYS)
        # Quantiles and indices have axes of their own, before those of f.
        own = tuple(self._header["layout"]["shape"])
        extra = arrays["estimate"].ndim - len(own) if self.notes else 0
        shape = arrays["estimate"].shape[:extra] + own
        if any(array.shape != shape or array.dtype.kind not in "fc" for array in arrays.values()):
            raise ValueError(f"the verdict does not hold numbers of shape {shape}")
        return Verdict(**schema.attributes(self._header["verdict"], schema.VERDICT), **arrays)

    def _history(self) -> _core.History:
        header = self._header
        if header["lessons"] and header["adapt"] is False:
            raise ValueError("it holds maps, yet says that the run does not adapt")
        return {
            "goals": [_goal(entry) for entry in header["goals"][: header["goal"] + 1]],
            "log": list(map(tuple, header["log"])),
            "pending": [tuple(rule) for rule in (header["pending"], *header["waiting"]) if rule],
            "is_over": header["verdict"] is not None,
            "lessons": [(n, self._map(k, kind)) for k, (n, kind) in enumerate(header["lessons"])],
            "lists": [
                (source, _core.Listed(frame, sizes, self._arrays[f"points.{source}"]))
                for source, frame, sizes in header["lists"]
            ],
            "is_plain": bool(header["is_plain"]),
        }

    def _fill(self, loop: Loop, history: _core.History) -> None:
        header, run = self._header, loop.run
        run.restore(history, self.notes)
        if header["verdict"] is not None:
            loop.verdict = self._verdict()
        for method, start, count in header["batches"]:
            layout = Layout(**schema.attributes(header["layout"], schema.LAYOUT))
            layout = layout._replace(output_shape=tuple(layout.output_shape))
            values = np.ascontiguousarray(self._arrays[f"values.{method}.{start}"], dtype=float)
            width = layout.output_columns + layout.controls + layout.has_log_weight
            if values.shape != (count, width):
                raise ValueError(f"the values from point {start} have shape {values.shape}")
            loop.add(method, [(start, Block(layout, values))])
        for method, size, goal, spent in header["log"]:
            is_possible = goal in range(len(history["goals"])) and spent >= size
            if run.missing((method, size)) or not is_possible:
                raise ValueError(f"the log has a rule of {size} points that the file lacks")
        for rule in filter(None, (*history["pending"], header["asked"])):
            run.missing(tuple(rule))
        for method, expected in header["probes"]:
            if probe(run.design(method)) != expected:
                raise ValueError("its seed does not give the points that its values belong to")

    def _recheck(self, loop: Loop) -> Recheck | None:
        """On a large, varied batch of the latest method, whose points are nearest to the mass."""
        if loop.layout is None:
            return None
        batches = []
        for source, start, count in self._header["batches"]:
            values, design = self._arrays[f"values.{source}.{start}"], loop.run.design(source)
            # A point at which f may fail can tell nothing.
            cuts = [-1, *np.flatnonzero(np.isnan(values).any(axis=1)).tolist(), count]
            first, end = max(itertools.pairwise(cuts), key=lambda pair: pair[1] - pair[0])
            if getattr(design, "probe", None) is None and (count := end - first - 1):
                batch = start + first + 1, Block(loop.layout, values[first + 1 : end])
                varies = bool((batch[1].values != batch[1].values[0]).any())
                rank = varies, min(count, self.first_size), source, count
                batches.append((rank, design, batch))
        best = max(batches, key=lambda each: each[0], default=None)
        return best and Recheck(self.path, loop.problem.integrand, *best[1:])

    def restore(self, problem: Problem, recheck: bool) -> Loop:
        """The saved run, to the bit, if it is of this problem."""
        self._check_matches(problem, recheck)
        header, methods = self._header, problem.methods
        with archive.reading(self.path):
            if self._is_auto:
                # Another release may have had other methods to choose among.
                methods = [descriptions.build_method(method) for method in header["methods"]]
            measure = descriptions.with_loadings(problem.integrand.measure, self._measure)
            integrand = replace(problem.integrand, measure=measure)
            if 0 < header["max_failed"] < problem.max_failed:
                header |= {"max_failed": problem.max_failed, "verdict": None}
            history = self._history()
            problem = problem._replace(
                integrand=integrand,
                methods=methods,
                seed=self.seed,
                first_map=next((map for n, map in history["lessons"][:1] if n == 0), None),
                near=tuple(header["near"]),
                **{key: header[key] for key in ("adapt", "cost", "max_failed")},
            )
            loop = Loop(problem, Goal(*history["goals"][-1]), (self.first_size, None))
            self._fill(loop, history)
            loop.recheck = self._recheck(loop) if recheck else None
        loop.run.replay(history)
        loop.asked = header["asked"] and tuple(header["asked"])
        return loop
