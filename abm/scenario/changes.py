"""`--set` and `Scenario.set`: a parameter by its name, or any value by its dotted key."""

from collections.abc import Iterable
from typing import Any

from abm.errors import InputError, listing, located, unknown
from abm.scenario.schema import Document, Run, read_document

# Setting one of a group of keys that exclude each other replaces the one that was there.
_ALTERNATIVES: dict[str, list[tuple[str, ...]]] = {
    "run": [("every", "times")],
    "environment": [("probabilities", "markov", "sequence")],
    "actions": [("every", "at", "chance"), ("remove", "add")],
    "matrices": [("file", "values")],
}
# Here a new name would be read by nothing, so it can only be a slip.
_CLOSED = ("parameters", "environment.values")


def apply_change(data: dict[str, Any], key: str, value: Any) -> None:
    """Change a document in place. A value of None removes the key."""
    with located(f"cannot set {key}"):
        if key.startswith("initial."):
            _list_stage(data, key.removeprefix("initial."))
        if "." in key:
            _descend(data, "", key, value)
        elif key in data.get("parameters", ()):
            data["parameters"][key] = value
        elif key in Document.known_keys():
            _assign(data, "", key, value)
        else:
            raise _not_a_parameter(data, key)


def _list_stage(data: dict[str, Any], key: str) -> None:
    """A stage that was left out of `[initial]` can be addressed all the same."""
    stages = read_document(data).stages or ()
    if (stage := _first_step(key, stages)) in stages:
        data.setdefault("initial", {}).setdefault(stage, {"count": 0})


def _not_a_parameter(data: dict[str, Any], name: str) -> InputError:
    document = read_document(data)
    homes = {
        "initial": document.stages or (),
        "run": Run.known_keys(),
        "traits": document.traits,
        "environment.values": document.environment.values,
        "environment.draws": document.environment.draws,
    }
    for section, names in homes.items():
        if name in names:
            return InputError(f"{name!r} is not a parameter. Did you mean '{section}.{name}'?")
    return unknown("parameter", name, document.parameters)


def _descend(node: Any, path: str, rest: str, value: Any) -> None:
    if not isinstance(node, dict | list):
        raise InputError(f"{path} is a single value, with no {rest!r} inside it.")
    steps = _steps(node)
    head = _first_step(rest, steps)
    tail = rest[len(head) + 1 :]
    if head not in steps:
        if isinstance(node, list) and (
            path.startswith("matrices") or (path in ("transitions", "births") and not node)
        ):
            raise InputError(
                f"{path} has no {head!r}. An entry of a matrix is reached by its row and column, "
                "from 1, as in matrices.survival.3.2 for stage 2 → stage 3."
            )
        if isinstance(node, list):
            raise InputError(f"{path} has no {head!r}. Choose from: {listing(steps) or 'none'}.")
        if path in _CLOSED or (tail and path in ("", "traits", "environment.draws")):
            raise unknown("name" if path else "key", head, steps)
        if tail:
            node[head] = {}
    step = steps.get(head, head)
    if tail:
        _descend(node[step], f"{path}.{head}".lstrip("."), tail, value)
    elif isinstance(node, dict):
        _assign(node, path, head, value)
    elif value is None:
        del node[step]
    else:
        node[step] = value


def _steps(node: dict[str, Any] | list[Any]) -> dict[str, Any]:
    """How each child can be addressed: by key, or in a list by name or by place, from 1."""
    if isinstance(node, dict):
        return {key: key for key in node}
    names = {
        item["name"]: index
        for index, item in enumerate(node)
        if isinstance(item, dict) and "name" in item
    }
    return {str(index + 1): index for index in range(len(node))} | names


def _first_step(key: str, known: Iterable[str]) -> str:
    """The start of a dotted key. A known name may hold dots of its own."""
    matches = [name for name in known if key == name or key.startswith(f"{name}.")]
    return max(matches, key=len, default=key.partition(".")[0])


def _assign(table: dict[str, Any], path: str, key: str, value: Any) -> None:
    if value is None:
        if key not in table:
            raise unknown("key", key, table)
        del table[key]
    elif path == "initial" and isinstance(table.get(key), dict) and not isinstance(value, dict):
        table[key]["count"] = value  # their age stays
    else:
        section = "actions" if path.startswith("actions.") else path
        for group in _ALTERNATIVES.get(section, ()):
            for other in group if key in group else ():
                table.pop(other, None)
        table[key] = value
