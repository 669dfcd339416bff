"""Compiled code on disk, shared between commands.

Numba writes its cache files atomically, so two commands may start at once. But it notices a change
only in a function's own file, so the folder is named after everything that the code depends on.
"""

import ctypes
import hashlib
import logging
import os
import sys
import tempfile
import threading
import types
import uuid
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core import event

from abm.compiled.jit import OPTIONS
from abm.compiled.linking import as_whole
from abm.compiled.structs import Struct
from abm.scenario import checks, journal, operations

_log = logging.getLogger("abm")
_lock = threading.RLock()
_OPTIONS = OPTIONS | as_whole()
_compiled: dict[object, Any] = {}


def compile_kernel(
    function: Callable[..., int], tables: Callable[[], list[Any]]
) -> Callable[..., int]:
    """`function` in machine code. It takes the addresses of such tables, packed, and a number."""
    with _lock:
        if function not in _compiled:
            signature = numba.int64(*map(Struct, tables()), numba.int64)
            _compiled[function] = _through_cache(
                lambda use_cache: numba.cfunc(signature, cache=use_cache, **_OPTIONS)(function),
                _folder(),
                function.__name__,
                "Compiling the engine. This is done once, and kept for later runs.",
            )
    # ctypes lets go of the GIL during the call.
    addresses = [ctypes.c_void_p] * (function.__code__.co_argcount - 1)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *addresses, ctypes.c_int64)
    return prototype(_compiled[function].address)


def compile_source(source: str, name: str, scope: Mapping[str, Any], signature: Any) -> int:
    """The address of the generated function `name`, which stays valid until the process ends."""
    with _lock:
        if source not in _compiled:
            module = types.ModuleType(f"abm_{name}_{_digest(source.encode())}")
            folder = _folder()
            path = folder and folder / f"{module.__name__}.py"
            if path and not _write(path, source):
                folder = path = None
            vars(module).update(scope)
            sys.modules[module.__name__] = module  # where Numba looks when it loads the cache
            exec(compile(source, path or "<generated>", "exec"), vars(module))
            _compiled[source] = _through_cache(
                lambda use_cache: numba.cfunc(signature, cache=use_cache, **_OPTIONS)(
                    vars(module)[name]
                ),
                folder,
                module.__name__,
                "Compiling this scenario's expressions.",
            )
        return _compiled[source].address


def _through_cache(build: Callable[[bool], Any], folder: Path | None, name: str, news: str) -> Any:
    with event.install_listener("numba:compile", _Announcer(news)):
        if folder is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                return build(True)
            except numba.NumbaError:
                raise
            except Exception as error:  # a full disk, or a damaged file, which can raise anything
                _warn_uncached(folder, error)
                for file in folder.glob(f"*/*{name}*.nb[ic]"):
                    with suppress(OSError):
                        file.unlink()
            finally:
                numba.config.CACHE_DIR = usual
        return build(False)


class _Announcer(event.Listener):
    """Says why the user is waiting, but only if Numba really compiles."""

    def __init__(self, news: str) -> None:
        self.news = news

    def on_start(self, _: object) -> None:
        if self.news:
            _log.info(self.news)
            self.news = ""

    def on_end(self, _: object) -> None:
        pass


@cache
def _folder() -> Path | None:
    root = Path(os.environ.get("ABM_CACHE_DIR") or platformdirs.user_cache_dir("stage-abm"))
    sources = sorted(Path(__file__).parent.glob("*.py"))
    sources += [Path(operations.__file__), Path(checks.__file__), Path(journal.__file__)]
    machine = (sys.version, numba.__version__, llvmlite.binding.get_host_cpu_name())
    folder = root.absolute() / _digest(
        b"".join(source.read_bytes() for source in sources) + repr(machine).encode()
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        _warn_uncached(root, error)
        return None
    return folder


def _write(path: Path, source: str) -> bool:
    """Numba caches only a function that has a file. It is never read back as code."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        if not path.exists():
            draft.write_text(source)
            draft.replace(path)
    except OSError as error:
        _warn_uncached(path.parent, error)
        with suppress(OSError):
            draft.unlink()
        return False
    return True


def _warn_uncached(folder: Path, error: Exception) -> None:
    warnings.warn(
        f"The cache of compiled code in {folder} could not be used ({error}), so this run "
        "compiles afresh. ABM_CACHE_DIR can name another folder.",
        stacklevel=2,
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]
