"""`--set` and `Scenario.set`: a parameter by its name, or any value by its dotted key."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from abm.errors import InputError, listing, located, unknown
from abm.scenario.attributes import SEXES
from abm.scenario.format.errors import rule_key
from abm.scenario.format.schema import Document, Genetics, Run, Sexes, read_document

# Setting one of a group of keys that exclude each other replaces the one that was there.
_ALTERNATIVES: dict[str, list[tuple[str, ...]]] = {
    "run": [("every", "times")],
    "environment": [("probabilities", "markov", "sequence")],
    "actions": [("every", "at", "chance"), ("remove", "add", "ceiling", "take", "move")],
    "founders": [("file", "individuals", "stable")],
    "litter": [("distribution", "sizes")],
    "distribution": [("cv", "sd"), ("inherit", "heritability")],
    "matrices": [("file", "values")],
}
_COMPANIONS = {"move": "to", "chance": "local"}  # of an action, which go with them
# Here a new name would be read by nothing, so it can only be a slip.
_CLOSED = ("parameters", "environment.values")
# Setting a key of one of these adds the table, if the scenario lacks it.
_OPTIONAL = ("sexes", "genetics", "founders", "labels", "sites", "uncertainty")
# Removing one of these is no slip if it is not there: a sweep may have `none` among its values.
_REMOVABLE = (
    *("sexes", "genetics", "sites", "dispersal", "uncertainty"),
    *(f"sexes.{key}" for key in Sexes.known_keys()),
    *(f"genetics.{key}" for key in Genetics.known_keys()),
)
RULE_KINDS = ("transitions", "deaths", "births", "arrivals", "dispersal", "actions")
_MATRIX_PARTS = ("values", "survival", "births", "clones")


def apply_change(data: dict[str, Any], key: str, value: Any) -> None:
    """Change a document in place. A value of None removes the key."""
    with located(f"cannot set {key}"):
        if key.startswith("initial."):
            _list_stage(data, key.removeprefix("initial."))
        if value is not None and key not in data.get("parameters", ()):
            _drop_other_start(data, key)
        if isinstance(data.get("uncertainty"), dict):
            data["uncertainty"].pop(key.removeprefix("parameters."), None)  # setting it fixes it
        if value is None and key in _REMOVABLE and key not in data.get("parameters", ()):
            section, _, name = key.rpartition(".")
            (data.get(section) or {} if section else data).pop(name, None)
        elif entry := _entry_by_name(data, key):
            _set_entry(*entry, value)
        elif _is_new_rule(data, key, value):
            kind, _, name = key.partition(".")
            data[kind] = [*data.get(kind, ()), {"name": name} | value]
        elif "." in key:
            _descend(data, "", key, value)
        elif key in data.get("parameters", ()):
            data["parameters"][key] = value
        elif key in Document.known_keys():
            _assign(data, "", key, value)
        else:
            raise _not_a_parameter(data, key)


def _is_new_rule(data: dict[str, Any], key: str, value: Any) -> bool:
    """A whole rule under a name that none has. A number is a position, and never a new name."""
    kind, _, name = key.partition(".")
    rules = data.get(kind, [])
    if kind not in RULE_KINDS or not isinstance(value, dict) or not isinstance(rules, list):
        return False
    return bool(name) and "." not in name and not name.isdecimal() and name not in _steps(rules)


def effect_of(action: Mapping[str, Any]) -> str | None:
    """Such as "ceiling" or "move". Other kinds of rule have none."""
    return next((key for key in _ALTERNATIVES["actions"][1] if action.get(key) is not None), None)


def lost_actions_note(data: dict[str, Any], name: str) -> str:
    """A list of actions that are like none of the scenario's may be meant to add to them."""
    old, new = data.get("actions"), variant_changes(data, name).get("actions")
    if not old or not new or not isinstance(new, list):
        return ""
    if any(effect_of(a) == effect_of(b) for a in old for b in new if isinstance(b, dict)):
        return ""
    lost = listing(dict.fromkeys(str(x.get("name") or effect_of(x)) for x in old))
    return (
        f"The variant's list of actions replaces the scenario's, so it loses these: {lost}. To "
        f"keep them, write each new action as actions.NAME = {{ … }} under [variants.{name}]."
    )


def drop_stale_labels(data: dict[str, Any], before: Mapping[str, Any]) -> None:
    """A label goes with the stage, state, site or other name that a change has removed."""
    if isinstance(labels := data.get("labels"), dict):
        for name in set(before.get("labels", ())) & _names(before) - _names(data):
            labels.pop(name, None)


def _names(data: Mapping[str, Any]) -> set[str]:
    """Those that may have a label. The data has not been checked yet."""
    groups = [data.get(key) for key in ("stages", "parameters", "traits", "sites", "variants")]
    if isinstance(environment := data.get("environment"), dict):
        groups += [environment.get(key) for key in ("states", "values", "draws", "series")]
    return {str(name) for group in groups if isinstance(group, list | dict) for name in group}


def follow_sites(data: dict[str, Any], before: Mapping[str, Any], kept: list[Any]) -> None:
    """Keep the dispersal matrices that were there before true to the sites' names."""
    old, new = list(before.get("sites", ())), data.get("sites", {})
    if not isinstance(new, dict) or list(new) == old:
        return
    rules = data.get("dispersal")
    for index, rule in enumerate(rules if isinstance(rules, list) and new else ()):
        if isinstance(rule, dict) and any(rule.get("matrix") is each for each in kept):
            if set(new) != set(old):
                raise InputError(
                    f"{rule_key('dispersal', index, rule.get('name'))}.matrix: this is for the "
                    f"sites {listing(old)}. Give another for the new ones."
                )
            order = [old.index(name) for name in new]
            rule["matrix"] = [[rule["matrix"][i][j] for j in order] for i in order]


def _drop_other_start(data: dict[str, Any], key: str) -> None:
    """`[founders]` and a whole `[initial]` replace one another."""
    if key.partition(".")[0] == "founders":
        data["initial"] = {}
    elif key == "initial":
        data.pop("founders", None)


def _entry_by_name(data: dict[str, Any], key: str) -> tuple[list[Any], int, int] | None:
    """The matrices, row and column that matrices.entry.FROM.TO stands for.

    In place of `entry`, a part may be named. A state may follow TO, or else all are meant.
    """
    section, _, rest = key.partition(".")
    part, _, rest = rest.partition(".")
    if section != "matrices" or part not in ("entry", *_MATRIX_PARTS):
        return None
    given = {name: x for name, x in data.get("matrices", {}).items() if name in _MATRIX_PARTS}
    stages = data.get("stages", [])
    source = _first_step(rest, stages)
    to = _first_step(rest[len(source) + 1 :], stages)
    state = rest[len(source) + len(to) + 2 :]
    if part != "entry":
        # Numbers here are a row and a column, and a name after `values` may be a state.
        is_by_place = source.isdigit() or source in given.get(part, ()) or part not in given
        if is_by_place or not {source, to} <= set(stages):
            return None
        given = {part: given[part]}
    if not given:
        raise InputError("this scenario has no [matrices]. Set a parameter or a rule's rate.")
    for stage in (source, to):
        if stage not in stages:
            raise unknown("stage", stage, stages)
    row, column = stages.index(to), stages.index(source)
    found = {}
    for name, matrices in given.items():
        by_state = matrices if isinstance(matrices, dict) else {"": matrices}
        if state and state not in by_state:
            raise unknown(f"state of matrices.{name}", state, filter(None, by_state))
        found[name] = [by_state[state]] if state else list(by_state.values())
    used = [name for name in found if any(matrix[row][column] for matrix in found[name])]
    if len(found) > 1 and len(used) != 1:
        choices = " or ".join(f"matrices.{name}.{rest}" for name in used or found)
        raise InputError(f"{source} → {to} could be in more than one matrix. Write {choices}.")
    return found[(used or list(found))[0]], row, column


def _set_entry(matrices: list[Any], row: int, column: int, value: Any) -> None:
    """An expression may read the present value as `entry`."""
    for matrix in matrices:
        old = f"({matrix[row][column]})"
        is_text = isinstance(value, str)
        matrix[row][column] = old.join(re.split(r"\bentry\b", value)) if is_text else value or 0


def variant_changes(data: dict[str, Any], name: str) -> dict[str, Any]:
    """A variant's keys, as `--set` has them. Nested tables change only the keys that they name."""
    variants = data.get("variants", {})
    if name not in variants:
        raise unknown("variant", name, variants)

    def flattened(path: str, table: dict[str, Any], node: Any) -> Iterator[tuple[str, Any]]:
        steps = _steps(node) if isinstance(node, dict | list) else {}
        for key, value in table.items():
            is_open = key in steps or not (path or "." in key) or path.startswith("matrices.")
            if isinstance(value, dict) and value and is_open:
                yield from flattened(
                    f"{path}{key}.", value, node[steps[key]] if key in steps else None
                )
            else:
                yield path + key, None if value == "none" else value

    return dict(flattened("", variants[name], data))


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
    head = _first_step(rest, _steps(node))
    tail = rest[len(head) + 1 :]
    if tail and isinstance(node, dict) and not isinstance(node.get(head), dict):
        _open_table(node, path, head)
    steps = _steps(node)
    if head not in steps:
        if isinstance(node, list) and (
            path.startswith("matrices") or (path in ("transitions", "births") and not node)
        ):
            raise InputError(
                f"{path} has no {head!r}. An entry of a matrix is reached by the stages that it "
                "leads from and to, as in matrices.entry.juvenile.adult."
            )
        if isinstance(node, list):
            raise InputError(
                f"{path} has no {head!r}. Choose from: {listing(steps) or 'none'}."
                + f" To add one, give all of it under a new name: {path}.NAME={{…}}."
                * (path in RULE_KINDS and value is not None)
            )
        if tail and path == "sites":  # or a slip would add a site unnoticed
            raise InputError(
                f"{unknown('site', head, steps)} To add a site, give all of it: "
                f"sites.{head}={{{tail}={value}}}."
            )
        if path in _CLOSED or (tail and path in ("", "traits", "environment.draws", "uncertainty")):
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


def _open_table(node: dict[str, Any], path: str, key: str) -> None:
    """Make the table that this key may be, so that one of its own keys can be set."""
    if not path and key in _OPTIONAL:
        node[key] = {}
    elif path.startswith("births.") and key == "newborn_survival":
        node[key] = dict.fromkeys(SEXES, node.get(key, 1))  # the other sex keeps its value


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
        section = "litter" if path.startswith("births.") and path.endswith(".litter") else section
        section = (
            "distribution"
            if path.startswith(("traits.", "environment.draws.", "uncertainty."))
            else section
        )
        for group in _ALTERNATIVES.get(section, ()):
            for other in group if key in group else ():
                table.pop(other, None)
                if section == "actions" and other != key and other in _COMPANIONS:
                    table.pop(_COMPANIONS[other], None)
        if path.startswith("dispersal.") and key == "matrix":
            for other in ("probability", "rate", "max_rate", "kernel"):
                table.pop(other, None)
        if (path, key) == ("sexes", "mating") and value != "polygyny":
            table.pop("max_mates", None)
            if value == "hermaphrodite":
                table.pop("male_fraction", None)
        table[key] = value
