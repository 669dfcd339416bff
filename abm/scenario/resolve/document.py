"""From a document to a scenario: every name found, and every fixed number checked."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abm.errors import InputError, located, unknown
from abm.scenario.distributions import constant
from abm.scenario.expressions.tree import ByJourney, Dependency, Number, Variable, World
from abm.scenario.format import schema
from abm.scenario.resolve import matrices
from abm.scenario.resolve.births import BirthResolver
from abm.scenario.resolve.dispersal import resolve_dispersal
from abm.scenario.resolve.environment import (
    check_lengths,
    resolve_distribution,
    resolve_environment,
    resolve_series,
    series_names,
)
from abm.scenario.resolve.events import check_keys_suit_time, resolve_events
from abm.scenario.resolve.founders import resolve_founders
from abm.scenario.resolve.names import Names, require_distinct
from abm.scenario.resolve.parameters import define_in_order
from abm.scenario.resolve.reachable import misplaced_founders, mother_stages, require_fathers
from abm.scenario.resolve.rules import RuleResolver
from abm.scenario.resolve.settings import calendar_notes, resolve_settings
from abm.scenario.resolve.sexes import (
    document_features,
    resolve_genetics,
    resolve_heritability,
    resolve_sexes,
)
from abm.scenario.resolve.sites import place_keys, resolve_sites, site_tables
from abm.scenario.resolve.uncertainty import resolve_uncertainty, uncertain_sources
from abm.scenario.resolved import Origin, ResolvedScenario
from abm.scenario.rules import Sites, Trait
from abm.scenario.varying import agreed


def resolve(
    document: schema.Document, origin: Origin, numbers: Mapping[str, Any] | None = None
) -> ResolvedScenario:
    """`numbers` gives the value of further names that the document's expressions may use."""
    stages, states = _stages(document), _states(document)
    check_lengths(document.environment, states)
    check_keys_suit_time(document)
    names, sites = _names(document, stages, numbers or {}, tuple(document.uncertainty or ()))
    uncertainty = resolve_uncertainty(document, names)
    entries = matrices.Entries()
    if document.matrices:
        entries = matrices.read_entries(document.matrices, names, states)
    rules = RuleResolver(document, names, entries, len(states))
    birth_rules = BirthResolver(rules, document.matrices)
    stable: list[float] = []
    if document.founders and (given := document.founders.stable) is not None:
        stable = names.at_sites(
            rules.sites, lambda: names.whole_number(given, "founders.stable", 0, 1e15)
        )
    # A scenario has either rules for a step, or events.
    steps = schema.Document() if names.is_continuous else document
    births = birth_rules.births(steps)
    events = resolve_events(document, birth_rules) if names.is_continuous else ()
    sexes = None
    if document.sexes:
        weight = rules.weight(document.sexes.father_weight, "sexes.father_weight")
        sexes = resolve_sexes(document.sexes, names, mother_stages(births, events), weight)
    founders, studbook = resolve_founders(document, names, rules.male_fraction)
    scenario = ResolvedScenario(
        name=document.name,
        description=document.description,
        species=document.species,
        time=document.time,
        unit=document.unit or schema.DEFAULT_UNIT[document.time],
        stages=stages,
        labels=_labels(document, stages, states),
        max_age=rules.max_age,
        founders=founders,
        stable_founders=sum(stable) if stable else None,
        sites=sites and replace(sites, stable_founders=tuple(stable)),
        dispersal=resolve_dispersal(steps, rules),
        has_founders_file=bool(document.founders and document.founders.individuals),
        stable_distributions=(),
        uncertainty=uncertainty,
        variant_names=tuple(document.variants or ()),
        fates=rules.fates(steps),
        births=births,
        arrivals=rules.arrivals(steps),
        events=events,
        sexes=sexes,
        studbook=studbook,
        genetics=resolve_genetics(document, names),
        actions=(actions := rules.actions(document)),
        # After the rules, which may read an undeclared fitness.
        traits=_traits(document, names, studbook is not None),
        environment=(environment := resolve_environment(document.environment, states, names)),
        settings=(settings := resolve_settings(document.run, names, environment, actions)),
        origin=origin,
        notes=(*entries.notes, *dict.fromkeys(names.notes), *calendar_notes(actions, settings)),
        excess_survival=tuple(entries.excess.items()),
        parameter_values=_parameter_values(document, names),
        source=json.dumps(document.as_dict() | {"stages": stages}),
    )
    require_fathers(scenario)
    return replace(scenario, notes=(*scenario.notes, *misplaced_founders(scenario, document)))


def with_new_run(scenario: ResolvedScenario, run: Mapping[str, Any]) -> ResolvedScenario:
    """With another `[run]` table of the same `start`. A large matrix is not resolved again."""
    data = scenario.document
    needed = ("time", "stages", "parameters", "traits", "environment", "sexes", "genetics", "sites")
    kept = {key: data[key] for key in needed if key in data}
    document = schema.read_document(kept | {"run": run})
    names, _ = _names(document, scenario.stages, {}, tuple(data.get("uncertainty", ())))
    settings = resolve_settings(document.run, names, scenario.environment, scenario.actions)
    outdated = calendar_notes(scenario.actions, scenario.settings)
    notes = [note for note in scenario.notes if note not in outdated]
    return replace(
        scenario,
        settings=settings,
        notes=(*notes, *calendar_notes(scenario.actions, settings)),
        source=json.dumps(data | {"run": document.as_dict()["run"]}),
    )


def _stages(document: schema.Document) -> tuple[str, ...]:
    stages = document.stages or (document.matrices and matrices.default_stages(document.matrices))
    if not stages:
        raise InputError(
            "the key 'stages' is missing. List them above the first [table], as in "
            'stages = ["juvenile", "adult"], or give [matrices].'
        )
    require_distinct(stages, "stages")
    return tuple(stages)


def _states(document: schema.Document) -> tuple[str, ...]:
    states = document.environment.states
    if not states and document.matrices:
        states = matrices.default_states(document.matrices)
    require_distinct(states or (), "environment.states")
    return tuple(states or ())


def _names(
    document: schema.Document,
    stages: tuple[str, ...],
    numbers: Mapping[str, Any],
    uncertain: tuple[str, ...],
) -> tuple[Names, Sites | None]:
    tables = site_tables(document)
    names = Names(stages, document.time == "continuous", document_features(document), tables)
    for name, number in numbers.items():
        names.define(name, "parameters", Number(number))
    if place_keys(document):  # a parameter may read it, and so it is filled in later
        names.distance = ByJourney(np.zeros((len(tables), len(tables))))
    for trait in document.traits:
        names.define(trait, "traits", Variable("trait", trait))
    for draw in document.environment.draws:
        names.define(draw, "environment.draws", Variable("draw", draw))
    for column in series_names(document.environment):
        names.define(column, "environment.series", Variable("draw", column))
    define_in_order(names, document.parameters, document.environment.values, tables)
    names.uncertain = uncertain_sources(document.parameters, uncertain)
    names.series = {
        Variable("draw", name): x for name, x in resolve_series(document, names).items()
    }
    return names, resolve_sites(document, names)


def _parameter_values(
    document: schema.Document, names: Names
) -> tuple[tuple[str, float | str], ...]:
    return tuple(
        (name, meaning.number if isinstance(meaning := names.of_name(name), Number) else value)
        for name, value in document.parameters.items()
    )


def _labels(
    document: schema.Document, stages: tuple[str, ...], states: tuple[str, ...]
) -> tuple[tuple[str, str], ...]:
    environment = document.environment
    known = [*stages, *states, *document.parameters, *document.traits, *(document.variants or ())]
    known += [*environment.values, *environment.draws, *(environment.series or ())]
    known += site_tables(document)
    for name in document.labels or ():
        if name not in known:
            with located("labels"):
                kinds = "site, " * bool(document.sites) + "stage, parameter or state"
                raise unknown(kinds, name, known)
    return tuple((document.labels or {}).items())


def _trait(name: str, table: schema.Trait, names: Names, has_studbook: bool) -> Trait:
    key = f"traits.{name}"
    law = resolve_distribution(table, key, names, Dependency.PARAMETERS).distribution(World())
    inherit = names.number(table.inherit, f"{key}.inherit", 0, 1)
    heritability = resolve_heritability(table, key, names)
    if law.family == "categorical":  # it has no spread, and so no genetic variance either
        heritability = None
    if has_studbook and heritability is not None:  # a batch shares one draw's equations
        law = replace(law, mean=agreed(law.mean), a=agreed(law.a), b=agreed(law.b))
        heritability = agreed(heritability)
    return Trait(name, law, inherit, heritability=heritability)


def _traits(document: schema.Document, names: Names, has_studbook: bool) -> tuple[Trait, ...]:
    traits = [_trait(name, table, names, has_studbook) for name, table in document.traits.items()]
    if names.reads_fitness and "fitness" not in document.traits:
        traits.append(Trait("fitness", constant(1.0), inherit=0.0))
    return tuple(traits)
