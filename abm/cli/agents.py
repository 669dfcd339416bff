"""`--agent FILE.py:CLASS`."""

import importlib.util
import sys
import traceback
from pathlib import Path
from typing import Any

from abm.errors import InputError, located, unknown

_MODULE = "abm_agent_file"


def load_agent(text: str) -> Any:
    file, _, name = text.rpartition(":")
    spec = importlib.util.spec_from_file_location(_MODULE, file)
    with located(f"--agent {text}"):
        if not (spec and spec.loader and name):
            raise InputError("name a Python file and a class in it, as in bears.py:Hardy.")
        if not Path(file).is_file():
            raise InputError(f"there is no file {file}.")
        sys.path.append(str(Path(file).absolute().parent))  # for its neighbours, as in a script
        sys.modules[_MODULE] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except (SyntaxError, ImportError) as error:
            raise InputError(
                f"the file cannot be run: {error}. It must be Python, in UTF-8."
            ) from None
        finally:
            del sys.modules[_MODULE]  # so that workers are sent the class itself, not its name
        classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
        if name not in classes:
            raise unknown("class", name, classes)
    return classes[name]


def in_agent_file(error: BaseException) -> str | None:
    """The user's own part of a traceback, if the error came through their file."""
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [i for i, (frame, _) in enumerate(frames) if frame.f_globals.get("__name__") == _MODULE]
    if not own:
        return None
    lines = traceback.StackSummary.extract(iter(frames[own[0] :])).format()
    return "".join([*lines, *traceback.format_exception_only(error)]).rstrip()
