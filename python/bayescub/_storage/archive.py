"""The container of a saved run: a JSON header and arrays, in one file that is replaced whole."""

from __future__ import annotations

import contextlib
import errno
import glob
import json
import os
import shutil
import sys
import time
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._base.errors import CheckpointError
from . import schema
from .schema import Archive

NAME = "bayescub"
TOKEN_BYTES = 6
# Windows cannot replace a file while another process, such as a virus scanner, has it open.
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def _patiently(action: Callable[..., Any], *arguments: str) -> Any:
    for pause in PAUSES:
        with contextlib.suppress(PermissionError):
            return action(*arguments)
        time.sleep(pause)
    return action(*arguments)


def _temporary(path: str) -> str:
    return f"{path}.{os.urandom(TOKEN_BYTES).hex()}.partial"


def _sync_folder(path: str) -> None:
    """Make the rename survive a power cut, where the system can."""
    with contextlib.suppress(OSError):
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write(path: str, archive: Archive) -> None:
    """Whatever goes wrong, `path` is either its old self or the whole new file."""
    text = json.dumps({"name": NAME, "format": schema.FORMAT, **archive.header})
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **archive.arrays}
    temporary = _temporary(path)
    try:
        with open(temporary, "xb") as file:
            with zipfile.ZipFile(file, "w") as zipped:
                for name, array in members.items():
                    with zipped.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, temporary)
        _patiently(os.replace, temporary, path)
    except OSError as error:
        if error.filename == temporary:
            error.filename = path
        raise
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)
    _sync_folder(path)


def prepare(path: str) -> None:
    """Fail now if `path` cannot be written, and clear away what a killed writer left."""
    temporary = _temporary(path)
    try:
        open(temporary, "xb").close()
    except OSError as error:
        raise OSError(error.errno, f"cannot write a checkpoint: {error.strerror}", path) from None
    for leftover in glob.glob(f"{glob.escape(path)}.{'[0-9a-f]' * 2 * TOKEN_BYTES}.partial"):
        with contextlib.suppress(OSError):
            os.remove(leftover)


def _damaged(path: str, cause: object) -> CheckpointError:
    return CheckpointError(
        f"{path} is truncated or damaged ({cause}); restore a copy, or remove it to start afresh"
    )


@contextlib.contextmanager
def reading(path: str) -> Iterator[None]:
    """Whatever goes wrong in making sense of a file's contents shows that it is damaged."""
    try:
        yield
    except CheckpointError:
        raise
    except (LookupError, AttributeError, TypeError, ValueError, OverflowError) as error:
        raise _damaged(path, repr(error)) from error


def read(path: str) -> Archive:
    foreign = CheckpointError(f"{path} is not a run saved by bayescub; choose another path")
    with _patiently(open, path, "rb") as file:
        opening = file.read(2)
        if not b"PK".startswith(opening):
            raise foreign
        try:
            with zipfile.ZipFile(file) as zipped:
                if "header.npy" not in zipped.namelist():
                    raise foreign
                header = _header(_member(zipped, "header.npy"))
                if header is None:
                    raise foreign
                _check_format(path, header)
                names = [name for name in zipped.namelist() if name != "header.npy"]
                arrays = {name[:-4]: _member(zipped, name) for name in names}
                return schema.migrate(Archive(header, arrays))
        except (CheckpointError, MemoryError):
            raise
        except Exception as error:
            # A bad offset in the directory shows as EINVAL. Other OS errors are not the file's.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise
            raise _damaged(path, error) from error


def _member(zipped: zipfile.ZipFile, name: str) -> Any:
    with zipped.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is compared only on reaching the end.
        if member.read(1):
            raise ValueError(f"{name} is longer than its shape")
        return array


def _header(member: Any) -> dict[str, Any] | None:
    try:
        header = json.loads(member.tobytes())
    except ValueError:
        return None
    return header if isinstance(header, dict) and header.get("name") == NAME else None


def _check_format(path: str, header: dict[str, Any]) -> None:
    if header["format"] > schema.FORMAT:
        raise CheckpointError(
            f"{path} has format {header['format']}, which is newer than this release can read "
            f"({schema.FORMAT}); upgrade bayescub"
        )
