"""`Study`: keeping runs, choosing and making new ones, and its file."""

from __future__ import annotations

import contextlib
import math
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base import arguments
from .._base.errors import CheckpointError
from .._base.types import Floats, Function, Path, Seed, Workers
from .._evaluate.batches import Batch
from .._evaluate.integrand import Integrand
from .._evaluate.workers import check_workers
from .._loop.loop import evaluator_for
from .._loop.progress import bar_class
from .._problem.measures.gaussian import from_scipy
from .._problem.measures.measure import Measure
from .._storage import archive, descriptions
from .._storage.schema import STUDY, Archive
from .answers import Answers
from .inputs import Inputs, numbers

# With a level, `run` refits this often, unless its rounds would then have fewer points than that.
ROUNDS, SMALLEST_ROUND = 8, 4
# An answer belongs to a point that was asked for if their scores are this near.
SAME_POINT = 1e-2


class _AsGiven(Measure):
    """For points that are in the user's variables already."""

    def __init__(self, width: int) -> None:
        self._dimension = width

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        return unit, None


class Study(Answers):
    """One set of runs of a costly function, which answers every question with an error bar.

    Args:
        measure: The inputs' law: an `Independent`, `Gaussian`, `GaussianCopula` or finite `Box`.
        confidence: The level of every error.
        rng: Whatever `numpy.random.default_rng` takes. The same seed gives the same bits.
        checkpoint: A file that every change is saved to, and that it starts from if it exists.

    Examples:
        >>> import bayescub as bc
        >>> study = bc.Study(bc.Gaussian([0, 0], 1), rng=1)
        >>> study.run(lambda x: 3 * x[:, 0] + 4 * x[:, 1], 40)
        >>> round(study.std().estimate, 3)
        5.0
    """

    def __init__(
        self,
        measure: Measure,
        *,
        confidence: float = 0.99,
        rng: Seed = None,
        checkpoint: Path | None = None,
    ) -> None:
        self._inputs = Inputs(from_scipy(measure))
        self._confidence = arguments.confidence_level(confidence)
        self._seed, self._y = arguments.seed_from(rng), np.empty(0)
        # The scores of the runs, of what `ask` gave out, and of what `run` has still to evaluate.
        self._scores = self._asked = self._queue = np.empty((0, self._inputs.dimension))
        self._x, self._fitted = np.empty((0, self._inputs.width)), list[_core.Runs]()
        # Candidates drawn; evaluations that `run` has made; those that its calls have asked for.
        self._drawn = self._made = self._wanted = 0
        self._path = self._resume(checkpoint)
        self._models()

    @property
    def x(self) -> Floats:
        """The points of all the runs, in the order in which they came. `y` has their values."""
        return self._x.copy()

    @property
    def y(self) -> Floats:
        """The values of all the runs, with NaN for those that failed."""
        return self._y.copy()

    def _fit(self, scores: Floats, y: Floats) -> list[_core.Runs]:
        fit = partial(_core.Runs, self._inputs.tables, scores)
        columns = y.reshape(len(y), math.prod(y.shape[1:])).T
        return [fit(column.copy(), self._confidence, self._seed) for column in columns]

    def _models(self) -> list[_core.Runs]:
        self._fitted = self._fitted or self._fit(self._scores, self._y)
        return self._fitted

    def _keep(self, x: Floats, scores: Floats, y: Floats) -> None:
        """Rows that it has already are left out."""
        if len(self._y) and y.shape[1:] != self._y.shape[1:]:
            raise ValueError(f"each value had shape {self._y.shape[1:]}, but now has {y.shape[1:]}")
        y = np.concatenate([self._y, y]) if len(self._y) else y
        x, scores = np.vstack([self._x, x]), np.vstack([self._scores, scores])
        rows = np.column_stack([x, np.nan_to_num(y, nan=np.inf).reshape(len(y), -1)])
        new = np.sort(np.unique(rows, axis=0, return_index=True)[1])
        self._fitted = self._fit(scores[new], y[new])
        self._x, self._scores, self._y = x[new], scores[new], y[new]

    def _saved(self, path: str | None = None) -> None:
        for each in {path, self._path} - {None}:
            self.save(str(each))

    def add(self, x: Any, y: Any) -> None:
        """Add runs that were made elsewhere, in any design. If any row is refused, none is added.

        Args:
            x: An (n, d) array, or a table whose columns include the inputs' names.
            y: The n values, or an (n, k) array for k outputs. NaN marks a run that failed.
        """
        points, values = self._inputs.read(x), np.atleast_1d(numbers(y, "y", blank=np.nan))
        if len(values) != len(points):
            raise ValueError(f"x has {len(points)} rows, but y has {len(values)}")
        for row in np.nonzero(np.isinf(values))[0][:1]:
            raise ValueError(f"row {row} of y is infinite; mark a run that failed with NaN")
        if len(points):
            self._keep(points, scores := self._inputs.locate(points), values)
            is_open = [abs(scores - own).max(axis=1).min() > SAME_POINT for own in self._asked]
            self._asked = self._asked[np.array(is_open, bool)]
            self._saved()

    def _choose(self, n: int, level: float | None) -> Floats:
        models, pending = self._models(), np.vstack([self._asked, self._queue])
        if level is not None and len(models) > 1:
            raise ValueError("a level needs a study of one output")
        is_known = len(models) > 1 and np.isfinite(self._y).sum(axis=0).min() > 1
        poorest = max(models, key=_core.Runs.unexplained) if is_known else models[0]
        scores, self._drawn = poorest.ask(n, level, pending, self._drawn)
        return np.reshape(scores, (n, self._inputs.dimension))

    def ask(self, n: int, *, level: float | None = None) -> Floats:
        """The next `n` points, as an (n, d) array. `add` takes any of the answers, in any order.

        They fill the gaps between the runs, and between points that are still out. With `level`,
        they are those that best settle where f crosses it.
        """
        scores = self._choose(arguments.whole_number("n", n, least=0), _level(level))
        self._asked = np.vstack([self._asked, scores])
        self._saved()
        return self._inputs.place(scores)

    def run(
        self,
        f: Function,
        n: int,
        *,
        level: float | None = None,
        args: tuple[Any, ...] = (),
        vectorized: bool = True,
        workers: Workers = None,
        progress: bool = False,
        checkpoint: Path | None = None,
    ) -> None:
        """Ask for `n` points, evaluate `f` there, and add the values. It may return NaN.

        The options are those of `integrate`. Every value that has come is kept, whatever goes
        wrong. A script that is run again with its `checkpoint` makes only the runs that it lacks.
        """
        n, level = arguments.whole_number("n", n, least=0), _level(level)
        arguments.check_function("f", f)
        check_workers(1 if workers is None else workers)
        path, width = self._resume(checkpoint), self._inputs.width
        integrand = Integrand(_AsGiven(width), f, tuple(args), vectorized)
        size = n if level is None else max(-(-n // ROUNDS), SMALLEST_ROUND)
        with contextlib.ExitStack() as stack:
            bar = stack.enter_context(bar_class()(total=n, unit="run")) if progress else None
            pool = evaluator_for(integrand, workers)
            stack.callback(pool.close)
            stack.callback(lambda: setattr(self, "_wanted", min(self._wanted, self._made)))
            self._wanted += n
            while (left := self._wanted - self._made) > 0:
                if not len(self._queue):
                    self._queue = self._choose(min(left, size), level)
                scores, start = self._queue, len(self._y)
                x, done = self._inputs.place(scores[:left]), dict[int, Floats]()
                rows = np.column_stack([x, np.ones(len(x))]).copy()
                design = _core.Listed("unit", [len(x)], rows)
                keep = partial(self._arrived, x, scores, done, path, bar)
                pool.fill(design, [(0, len(x))], math.inf, keep, True)
                # The order in which workers finished leaves no trace.
                if len(self._y) == start + len(x):
                    order = np.r_[:start, start + np.argsort(list(done))]
                    self._x, self._y = self._x[order], self._y[order]
                    self._scores = self._scores[order]
        self._saved(path)

    def _arrived(
        self, x: Floats, scores: Floats, done: Any, path: str | None, bar: Any, new: list[Batch]
    ) -> None:
        for start, (layout, values) in new:
            if layout.is_complex:
                raise TypeError("a study takes real values; return the two parts as two outputs")
            rows = range(start, start + len(values))
            self._keep(x[rows], scores[rows], values.reshape(-1, *layout.output_shape))
            done.update(dict.fromkeys(rows))
            self._queue, self._made = np.delete(scores, list(done), axis=0), self._made + len(rows)
            self._saved(path)
            if bar is not None:
                bar.update(len(rows))

    def save(self, path: Path) -> None:
        """Write the runs to a file. Whatever goes wrong, it is its old self or the whole study."""
        measure, arrays = descriptions.split(descriptions.describe_measure(self._inputs.measure))
        header = {
            "release": _core.VERSION,
            "subject": STUDY,
            "measure": measure,
            "seed": str(self._seed),
            "confidence": self._confidence,
            "drawn": self._drawn,
            "made": self._made,
        }
        arrays |= {"x": self._x, "y": self._y, "scores": self._scores}
        arrays |= {"asked": self._asked, "queue": self._queue}
        archive.write(arguments.path("path", path), Archive(header, arrays))

    def _resume(self, checkpoint: Path | None) -> str | None:
        """Take in the runs of a file, if it exists."""
        if checkpoint is None:
            return None
        archive.prepare(path := arguments.path("checkpoint", checkpoint))
        if arguments.has_contents(path):
            self._take(path, *_read(path))
        return path

    def _take(self, path: str, saved: Archive, measure: descriptions.Description) -> None:
        (header, arrays), given = saved, descriptions.describe_measure(self._inputs.measure)
        if detail := descriptions.measure_difference(measure, given):
            raise CheckpointError(f"{path} holds a study under another measure: {detail}")
        with archive.reading(path):
            self._inputs = Inputs(descriptions.with_loadings(self._inputs.measure, measure))
            if len(arrays["y"]):
                self._keep(arrays["x"], arrays["scores"], arrays["y"])
            if header["drawn"] >= self._drawn:
                self._seed, self._fitted = int(header["seed"]), []
                self._drawn, self._made = int(header["drawn"]), max(int(header["made"]), self._made)
                self._asked, self._queue = arrays["asked"], arrays["queue"]

    @classmethod
    def load(cls, path: Path, *, measure: Measure | None = None) -> Study:
        """The study in a file. Give its `measure` again if that has distributions not SciPy's."""
        saved, described = _read(path := arguments.path("path", path))
        if measure is None and (measure := descriptions.build_measure(described)) is None:
            raise CheckpointError(
                f"the study in {path} has distributions that a file cannot hold; pass them again, "
                "as Study.load(path, measure=...)"
            )
        study = cls(measure, confidence=saved.header["confidence"])
        study._take(path, saved, described)
        study._wanted = study._made
        return study

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_fitted": []}

    def __repr__(self) -> str:
        return f"<Study of {', '.join(self._inputs.names):.200}, with {len(self._y):,} runs>"


def _level(level: float | None) -> float | None:
    return None if level is None else float(arguments.real_array("level", level).item())


def _read(path: str) -> tuple[Archive, descriptions.Description]:
    saved = archive.read(path)
    if saved.header.get("subject") != STUDY:
        raise CheckpointError(f"{path} holds a run, and not a study; choose another path")
    return saved, descriptions.measure_in(saved)
