"""What a result depends on, and how `run.json` says so."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from abm.errors import InputError
from abm.scenario.model import Scenario
from abm.scenario.schema import FORMAT, check_format
from abm.version import __version__

_PLAIN = (int, float, str, bool, type(None))


@cache
def package_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "mesa")}
    return {"abm": __version__, "python": platform.python_version(), **libraries}


def this_platform() -> dict[str, str]:
    """All that must be the same for a seed to give the same numbers."""
    return package_versions() | {"machine": platform.machine()}


def differences(first: Mapping[str, str], second: Mapping[str, str], word: str = "now") -> str:
    return ", ".join(
        f"{name} {value} ({word} {second[name]})"
        for name, value in first.items()
        if second.get(name, value) != value
    )


def provenance(scenario: Scenario, **more: Any) -> dict[str, Any]:
    agent = scenario.origin.agent
    return {
        "format": FORMAT,
        "seed": scenario.settings.seed,
        "engine": scenario.settings.engine,
        **({"agent": agent} if agent else {}),
        "versions": package_versions(),
        "machine": platform.machine(),
        **more,
        "scenario": scenario.document,
    }


def write_json(content: Any, path: Path) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: this is not the file that abm saved ({error}).") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: this is not the file that abm saved.")
    check_format(content.get("format", FORMAT))
    return content


def fingerprint(request: Any, agent: type | None) -> str:
    """Tells one request from another, and an agent class from its edited self."""
    own = [kind for kind in (agent.__mro__ if agent else ()) if not _is_library(kind)]
    classes = [(kind.__name__, _outline(dict(vars(kind)))) for kind in own]
    return hashlib.sha256(json.dumps([request, classes], default=str).encode()).hexdigest()[:32]


def _is_library(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in ("abm", "mesa", "builtins", "typing")


def _outline(value: Any, depth: int = 6) -> Any:
    """Code and plain values, without addresses or line numbers."""
    if isinstance(value, _PLAIN) or not depth:
        return value if isinstance(value, _PLAIN) else None
    if isinstance(value, dict):
        value = [pair for pair in value.items() if pair[0] not in ("__module__", "__firstlineno__")]
    elif isinstance(value, CodeType):
        value = [value.co_code.hex(), value.co_names, value.co_consts]
    elif isinstance(value, FunctionType):
        read = [value.__globals__.get(name) for name in value.__code__.co_names]
        read += [cell.cell_contents for cell in value.__closure__ or ()]
        value = [value.__code__, value.__defaults__, [x for x in read if isinstance(x, _PLAIN)]]
    elif isinstance(value, property):
        value = [value.fget]
    return (
        [_outline(item, depth - 1) for item in value] if isinstance(value, list | tuple) else None
    )
