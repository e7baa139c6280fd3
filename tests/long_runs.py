"""What the tests of long runs share."""

import json
import subprocess
import sys
import textwrap
import time
from types import SimpleNamespace

import numpy as np

import bayescub as bc

CUBE = bc.Box([0, 0, 0], [1, 2, 1])
OPTIONS = {"atol": 1e-5, "rng": 1}
# The stored points that a run evaluates again when it resumes from a file.
RECHECKED = 4
# What the fixture `still_clock` shows.
TIME = SimpleNamespace(seconds=0.0)


def spend(seconds):
    TIME.seconds += seconds


def bump(x):
    return np.exp(-(x * x).sum(axis=1))


def bits(result):
    """Everything that two runs of one problem must have in common."""
    rows = [(result.n, result.estimate, result.error)]
    rows += [(step.n, step.estimate, step.error) for step in result.history]
    return [result.status, *((n, np.array(a).tobytes(), np.array(b).tobytes()) for n, a, b in rows)]


def plain_bits(**options):
    return bits(bc.expect(bump, CUBE, **OPTIONS | options))


class Recorder:
    """An integrand that remembers the points it has answered, and can fail on one call."""

    def __init__(self, fail_at=None, error=ZeroDivisionError):
        self.batches, self.fail_at, self.error = [], fail_at, error

    def __call__(self, x):
        if len(self.batches) == self.fail_at:
            self.fail_at = None
            raise self.error("the solver broke down")
        self.batches.append(x.copy())
        return bump(x)

    @property
    def count(self):
        return sum(map(len, self.batches))

    @property
    def has_repeats(self):
        return len(np.unique(np.concatenate(self.batches), axis=0)) < self.count


def contents(path):
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("header").tobytes()), arrays


def rewrite(path, arrays=None, **changes):
    header, stored = contents(path)
    text = json.dumps(header | changes).encode()
    with open(path, "wb") as file:
        np.savez(file, header=np.frombuffer(text, np.uint8), **stored | (arrays or {}))


def saved_script(folder, script):
    """As a file, which spawned workers import."""
    (path := folder / "script.py").write_text(source_of(script))
    return path


def source_of(script):
    return f"import sys; sys.path[:] = {sys.path!r}\nfrom long_runs import *\n" + textwrap.dedent(
        script
    )


def start(script, *arguments):
    """Python running `script`, with this module's names at hand and its output piped."""
    program = ["-c", source_of(script)] if isinstance(script, str) else [script]
    command = [sys.executable, "-u", *program, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def output_of(script, *arguments):
    with start(script, *arguments) as child:
        try:
            output = child.communicate(timeout=60)[0]
        finally:
            child.kill()
    assert child.returncode == 0
    return output.strip()


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()
