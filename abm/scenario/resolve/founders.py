"""From `[initial]`, or a file's individuals, to groups of founders."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from abm.errors import InputError, located, unknown
from abm.scenario.attributes import SEXES
from abm.scenario.checks import MAX_COUNT
from abm.scenario.format import schema
from abm.scenario.pedigree import (
    PARENTS,
    UNKNOWN,
    Pedigree,
    Place,
    Rows,
    names_parents,
    read_pedigree,
)
from abm.scenario.resolve.names import Names
from abm.scenario.resolve.sexes import document_features
from abm.scenario.rules import Founders, Studbook
from abm.scenario.sexes import split_by_sex
from abm.scenario.varying import agreed

MAX_STUDBOOK = 5_000  # rows: the relationships of all pairs then take 200 MB
_AGES = ("age", "stage_age")
_RELATIONS = ("id", "sex", "site", *PARENTS, "alive")


def resolve_founders(
    document: schema.Document, names: Names, male_fraction: float | None
) -> tuple[tuple[Founders, ...], Studbook | None]:
    if document.initial and document.founders:
        raise InputError("[initial] and [founders] are given together. Remove one of the two.")
    founders = [
        each
        for stage, groups in document.initial.items()
        for key, group in (
            [(f"initial.{stage}.{number}", each) for number, each in enumerate(groups, start=1)]
            if isinstance(groups, list)
            else [(f"initial.{stage}", groups)]
        )
        for each in _group(names.stage(stage, "initial"), group, key, names)
    ]
    studbook = None
    if document.founders and document.founders.individuals:
        founders, studbook = _individuals(document.founders.individuals, document, names)
    founders.sort(key=lambda group: (group.site, names.stages.index(group.stage)))
    if male_fraction is not None:
        founders = list(split_by_sex(founders, male_fraction))
    return tuple(founders), studbook


def _group(stage: str, group: schema.Group, key: str, names: Names) -> list[Founders]:
    """At each of its sites, with that site's parameters."""
    sites = names.some_sites(group.site, f"{key}.site")
    at_each = names.at_sites(
        sites,
        lambda: Founders(
            stage,
            names.number(group.count, key, 0, MAX_COUNT),
            names.number(group.age, f"{key}.age", least=0),
            names.number(group.stage_age, f"{key}.stage_age", least=0),
            sex=names.sex(group.sex, f"{key}.sex"),
        ),
    )
    return [replace(each, site=site) for site, each in zip(sites, at_each, strict=True)]


def check_individuals(rows: Rows, document: schema.Document, place: Place) -> Pedigree:
    """Refuse the mistakes that a file's reader cannot see in a single cell."""
    relations = [_relations(row, document) for row in rows]
    for index, (row, related) in enumerate(zip(rows, relations, strict=True)):
        with located(place(index)):
            _check_row(row, related, document.traits)
    features = document_features(document)
    pedigree = read_pedigree(relations, place, features)
    sexes = {x["sex"]: i for i, x in enumerate(relations) if "sex" in x and x.get("alive", True)}
    if len(sexes) > 1 and "two sexes" not in features:
        raise InputError(
            f"{place(max(sexes.values()))}: the founders are of two sexes, but the scenario is "
            "not. Remove their sexes, or give [sexes] a mating system of females and males."
        )
    return pedigree


def _relations(row: Mapping[str, Any], document: schema.Document) -> dict[str, Any]:
    """A trait may have one of these names, and then keeps it."""
    return {key: row[key] for key in _RELATIONS if key in row and key not in document.traits}


def _check_row(
    row: Mapping[str, Any], related: Mapping[str, Any], traits: Mapping[str, schema.Trait]
) -> None:
    known = ["stage", *_AGES, *_RELATIONS, *traits]
    for key, value in row.items():
        if key not in known:
            raise unknown("key", key, known)
        is_flag = key == "alive" and key in related
        if isinstance(value, bool) != is_flag:
            wanted = "true or false" if is_flag else "a number or text"
            raise InputError(f"{key} must be {wanted}, not {value!r}.")
        if key in traits and not isinstance(value, str):
            _check_trait(key, value, traits[key])
    if "sex" in related and related["sex"] not in SEXES:
        raise unknown("sex", related["sex"], SEXES)


def _check_trait(name: str, value: float, trait: schema.Trait) -> None:
    if trait.heritability is not None and trait.distribution == "lognormal" and not value > 0:
        raise InputError(
            f"{name} is inherited on the log scale, so it must be above 0, not {value:g}. Leave "
            "it out if it is unknown."
        )


def _place(row: int) -> str:
    return f"founders.individuals.{row + 1}"


def _individuals(
    rows: Rows, document: schema.Document, names: Names
) -> tuple[list[Founders], Studbook | None]:
    pedigree = check_individuals(rows, document, _place)
    relations = [_relations(row, document) for row in rows]
    traits = [_given_traits(row, _place(i), document, names) for i, row in enumerate(rows)]
    living = {
        index: _founder(row, _place(index), names, traits[index], pedigree.sexes[index])
        for index, row in enumerate(rows)
        if relations[index].get("alive", True)
    }
    if not living:
        raise InputError("founders.individuals: none of them is alive.")
    placed = {row: relations[row]["site"] for row in living if "site" in relations[row]}
    for row in living if names.sites else ():
        if row in placed:
            living[row] = replace(living[row], site=names.site(str(placed[row]), _place(row)))
        elif placed or (names_parents(relations) and len(names.sites) > 1):
            raise InputError(
                f"{_place(row)}: this founder has no site. Give a site for every living founder."
            )
    if len(set(placed.values())) > 1 and not names.sites:
        raise InputError("founders: they are at several sites, but the scenario has no [sites].")
    if not names_parents(relations):  # then those who are alike make one group
        alike = Counter(
            (x.stage, x.age, x.stage_age, x.traits, x.sex, x.site) for x in living.values()
        )
        copies = [0] if placed else names.some_sites(None, "")
        if copies[1:]:
            names.notes.append("The founders have no sites, so each site starts with all of them.")
        return [
            Founders(stage, count, age, stage_age, given, sex=sex, site=site + copy)
            for (stage, age, stage_age, given, sex, site), count in alike.items()
            for copy in copies
        ], None
    heritable = {name for name, x in document.traits.items() if x.heritability is not None}
    measured = [row for row, given in enumerate(traits) if heritable.intersection(dict(given))]
    kept = pedigree.with_ancestors([*living, *measured])
    if len(kept) > MAX_STUDBOOK:
        raise InputError(
            f"founders: the studbook has {len(kept):,} individuals who are alive, have a value of "
            f"a heritable trait, or are ancestors of those. The limit is {MAX_STUDBOOK:,}. Leave "
            "out the earliest generations, or the trait values of the dead."
        )
    if document.genetics is None:
        names.notes.append(
            "The founders have a pedigree, but inbreeding is not tracked. Add a [genetics] table "
            "for that."
        )
    places = {UNKNOWN: UNKNOWN} | {row: place for place, row in enumerate(kept)}
    parents = (pedigree.parents[row] for row in kept)
    return [replace(one, studbook_row=places[row]) for row, one in living.items()], Studbook(
        tuple((places[mother], places[father]) for mother, father in parents),
        tuple(traits[row] for row in kept),
    )


def _given_traits(
    row: Mapping[str, Any], key: str, document: schema.Document, names: Names
) -> tuple[tuple[str, float], ...]:
    given = {x: agreed(names.number(row[x], f"{key}.{x}")) for x in document.traits if x in row}
    with located(key):
        for name, value in given.items():  # which may have been an expression until now
            _check_trait(name, value, document.traits[name])
    return tuple(given.items())


def _founder(
    row: Mapping[str, Any],
    key: str,
    names: Names,
    traits: tuple[tuple[str, float], ...],
    sex: str | None,
) -> Founders:
    stage = names.stage(str(row.get("stage", "")), f"{key}.stage")
    age, stage_age = (
        agreed(names.number(row[x], f"{key}.{x}", 0)) if x in row else math.nan for x in _AGES
    )
    return Founders(stage, 1, age, stage_age, traits, sex=sex)
