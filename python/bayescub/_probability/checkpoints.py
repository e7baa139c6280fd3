"""A file for each chunk, which says how its boxes were planned."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import Path
from .._storage.saved import Saved
from .._storage.schema import FIRST_PLANNER, PLANNER


def path_of(checkpoint: Path, index: int) -> str:
    path = arguments.path("checkpoint", checkpoint)
    return f"{path}.{index}" if index else path


def saved_at(path: str) -> Saved | None:
    return Saved(path) if arguments.has_contents(path) else None


def is_released(checkpoint: Path) -> bool:
    """Whether the batch was begun by the first release, whose plans it must keep."""
    saved = saved_at(path_of(checkpoint, 0))
    return saved is not None and saved.plan.get("planner") == FIRST_PLANNER


def identity(batch: _core.Batch, chunk: _core.Chunk) -> tuple[str, dict[str, Any]]:
    """The subject, which tells one problem's file from another's, and the plan."""
    boxes, earlier, style = batch.recipe(chunk.members)
    parts = (np.asarray(part).tobytes() for part in (*boxes, *(earlier or ())))
    subject = f"the boxes {hashlib.sha256(b''.join(parts)).hexdigest()[:16]}"
    if style == "released":
        return subject, {"planner": FIRST_PLANNER}
    choices = {"rows": chunk.rows, "exits": chunk.exits, "singles": chunk.singles}
    return subject, {"planner": PLANNER, **choices}


def adopt(chunk: _core.Chunk, saved: Saved) -> bool:
    """Whether the values in a file of these very boxes can serve this call.

    They cannot if its tolerance needs more digits than they have, or other boxes sampled.
    """
    singles = saved.plan.get("singles")
    return (
        (saved.plan.get("rows"), saved.plan.get("exits")) == (chunk.rows, chunk.exits)
        and isinstance(singles, list)
        and chunk.adopt([single is True for single in singles])
    )


def resumable(batch: _core.Batch, chunk: _core.Chunk, path: str) -> Saved | None:
    """The file to resume from, or to be refused by. With none, the chunk starts afresh."""
    saved = saved_at(path)
    is_own = saved is not None and saved.subject == identity(batch, chunk)[0]
    if saved is not None and is_own and saved.plan.get("planner") == PLANNER:
        return saved if adopt(chunk, saved) else None
    return saved
