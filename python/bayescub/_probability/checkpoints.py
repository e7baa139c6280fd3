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


def resumable(batch: _core.Batch, chunk: _core.Chunk, path: str) -> Saved | None:
    """The file to resume from, or to be refused by. With none, the chunk starts afresh."""
    saved, (subject, _) = saved_at(path), identity(batch, chunk)
    if saved is None or saved.subject != subject or saved.plan.get("planner") != PLANNER:
        return saved
    # Its values cannot serve if this call needs more digits than they have, or other boxes sampled.
    rows, exits, singles = map(saved.plan.get, ("rows", "exits", "singles"))
    if (rows, exits) != (chunk.rows, chunk.exits) or not isinstance(singles, list):
        return None
    return saved if chunk.adopt([single is True for single in singles]) else None
