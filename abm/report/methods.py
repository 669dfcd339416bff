"""A methods section for a paper, under the headings of the ODD protocol."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from abm.loading.scenario import Scenario
from abm.report import methods_of_sexes, methods_of_sites, methods_tables
from abm.report.methods_references import cited_in
from abm.report.methods_tables import Table, Tables
from abm.report.wording import in_words, plural, size, time_unit
from abm.report.write_up import Methods
from abm.scenario import display
from abm.scenario.expressions.tree import kinds_read

_WORD_LIMIT = 150  # a paragraph has fewer
_DENSITY = {"N", "count"}
_MOST_NAMES = 8  # in a sentence; the tables have the rest


@dataclass(frozen=True)
class Part:
    heading: str
    paragraphs: Sequence[str]
    tables: Sequence[Table] = ()


def parts_of(methods: Methods, versions: Mapping[str, str]) -> list[Part]:
    """The text, its tables, and last the references that it cites."""
    parts = _Model(methods, versions).parts() if methods.scenario else []
    parts.append(Part("Analysis", _paragraphs([methods.analysis])))
    references = cited_in(" ".join(text for part in parts for text in part.paragraphs))
    return parts + [Part("References", references)] * bool(references)


def _paragraphs(texts: Sequence[str]) -> list[str]:
    """Each text is a paragraph, unless it is too long and is split between its sentences."""
    paragraphs = []
    for text in filter(str.strip, texts):
        words: list[str] = []
        for sentence in map(str.split, re.split(r"(?<=\.) (?=[A-Z])", text)):
            if words and len(words) + len(sentence) >= _WORD_LIMIT:
                paragraphs.append(" ".join(words))
                words = []
            words += sentence
        paragraphs.append(" ".join(words))
    return paragraphs


class _Model:
    """Each heading's paragraphs. They say only what holds for this engine and this analysis."""

    def __init__(self, methods: Methods, versions: Mapping[str, str]) -> None:
        assert methods.scenario
        self._methods, self._versions, self._tables = methods, versions, Tables()
        self._is_simulated = methods.use != "matrix"
        self._scenario: Scenario = methods.scenario
        if not self._is_simulated:
            self._scenario = replace(methods.scenario.with_settings(engine="expected"), actions=())
        self._engine = self._scenario.settings.engine

    def parts(self) -> list[Part]:
        writers = {
            "Purpose": self._purpose,
            "Entities, state variables and scales": self._entities,
            "Process overview and scheduling": self._scheduling,
            "Design concepts": self._concepts,
            "Initialization": self._initialization,
            "Input data": self._input_data,
            "Submodels": self._submodels,
        }
        return [Part(x, _paragraphs(write()), self._tables.take()) for x, write in writers.items()]

    def _purpose(self) -> list[str]:
        scenario = self._scenario
        abm, mesa = (f"{x} {self._versions.get(x.lower(), '')}".strip() for x in ("abm", "Mesa"))
        sentences = [
            f"We used the model “{scenario.name}” to {self._methods.purpose}.",
            f"It was implemented with the Python package {abm}"
            + f", as agents in {mesa} (ter Hoeven et al. 2025)" * (self._engine == "mesa")
            + ".",
            "Its description follows the ODD (overview, design concepts, details) protocol "
            "(Grimm et al. 2020).",
        ]
        if agent := scenario.origin.agent:
            sentences.append(
                f"The agent class {agent} could override the rules below, and is not described "
                "here."
            )
        return [" ".join(sentences)]

    def _entities(self) -> list[str]:
        scenario = self._scenario
        stages = plural(len(scenario.stages), "stage")
        if len(scenario.stages) <= _MOST_NAMES:
            names = [scenario.label(stage) for stage in scenario.stages]
            stages += f" ({'; '.join(names) if ',' in ''.join(names) else in_words(names)})"
        sentences = [
            f"The life cycle had {stages}.",
            self._state_variables(),
            methods_of_sexes.kinds_of_individual(scenario),
            methods_of_sites.space(scenario),
            self._time(),
        ]
        return [" ".join(sentences)]

    def _state_variables(self) -> str:
        scenario = self._scenario
        traits = plural(len(scenario.traits), "lifelong trait")
        if len(scenario.traits) <= _MOST_NAMES:
            names = [scenario.label(trait.name) for trait in scenario.traits]
            traits = f"the lifelong {'traits' if names[1:] else 'trait'} {in_words(names)}"
        if scenario.keeps_individuals:
            state = ["a stage", "an age", *["a sex"] * scenario.has_two_sexes]
            state += ["a site"] * bool(scenario.sites)
            state += ["an inbreeding coefficient"] * bool(scenario.genetics)
            state += [traits] * bool(scenario.traits)
            return f"The entities were individuals, each with {in_words(state)}."
        if not self._is_simulated:
            kind = "We analysed it as a matrix population model (Caswell 2001)"
        elif self._engine == "counts":
            kind = "The model followed the number of individuals in each stage"
        else:
            kind = "The model followed the expected number of individuals in each stage"
            kind += ", by matrix projection (Caswell 2001)" * (not scenario.is_continuous)
        return kind + f", with rates averaged over {traits}" * bool(scenario.traits) + "."

    def _time(self) -> str:
        scenario, unit = self._scenario, self._scenario.unit
        is_named = unit not in ("time", "step")
        text = "Time was discrete" + f", with a step of one {unit}" * is_named
        if scenario.is_continuous:
            text = "Time was continuous" + f", with rates per {unit}" * is_named
        if self._methods.use in ("matrix", "calibration"):  # a fit ends at the last count
            return f"{text}."
        first, last = (scenario.calendar(time) for time in (0, scenario.settings.until))
        return f"{text}, and the model ran from {unit} {first:g} to {unit} {last:g}."

    def _scheduling(self) -> list[str]:
        scenario = self._scenario
        sentences = [self._order(), *methods_of_sites.scheduling(scenario)]
        if scenario.actions:
            sentences.append(
                "Interventions that were due at the same time were applied in the order of the "
                "table of rules, before any census at that time."
            )
        elif self._methods.scenario and self._methods.scenario.actions:
            sentences.append("Interventions, such as harvests and releases, were left out.")
        return [" ".join(sentences)]

    def _order(self) -> str:
        scenario = self._scenario
        if not scenario.is_continuous:
            return (
                "In each step, all rates were evaluated for the population at the start of the "
                "step. Births, transitions and deaths were then applied together, so that "
                "individuals who joined in one step were first subject to them in the next."
            )
        if not self._is_simulated:
            return "All processes acted continuously and at the same time."
        if self._engine == "expected":
            return "The mean-field differential equations were solved numerically."
        form = ", in its rejection-based form (Thanh et al. 2014)" * (self._engine != "mesa")
        thinning = (
            " Rules with an upper bound on their rate were simulated by thinning (Lewis and "
            "Shedler 1979), which allows a rate to change between events."
        )
        return (
            "Events were simulated one at a time, by the exact stochastic simulation algorithm "
            f"(Gillespie 1977){form}.{thinning * any(x.max_rate for x in scenario.events)}"
        )

    def _concepts(self) -> list[str]:
        scenario = self._scenario
        rates = [*scenario.vital_rates, *(arrival.mean for arrival in scenario.arrivals)]
        kinds = kinds_read(*(rate.expression for rate in rates))
        if not self._is_simulated:
            return [self._simplifications(kinds)]
        is_weighted = _has_weights(scenario)
        links = _those_that_hold(
            {
                "mating": bool(scenario.sexes),
                "density-dependent rates": bool(kinds & _DENSITY),
                "a ceiling on their number": any(x.kind == "ceiling" for x in scenario.actions),
                "fixed quotas": any(x.kind == "take" for x in scenario.actions),
                "competition for a share of the births": is_weighted and scenario.keeps_individuals,
            }
        )
        sentences = [f"Individuals interacted through {links}."] * bool(links)
        sentences += self._stochasticity()
        if self._methods.use in ("projection", "validation"):
            times = plural(len(scenario.settings.census_times), "census time")
            sentences.append(f"The number in each stage was recorded at {times}.")
        return [" ".join(sentences), " ".join(self._extinction())]

    def _simplifications(self, kinds: Set[str]) -> str:
        """Those that make a matrix of the rules. `kinds` is what the rates read."""
        scenario = self._scenario
        has_arrivals = bool(scenario.arrivals) or any(x.kind == "arrival" for x in scenario.events)
        sentences = {
            "The matrix model had no demographic stochasticity.": True,
            "Density dependence was linearized at an empty population, or at the initial one if a "
            "rate was undefined there.": bool(kinds & _DENSITY),
            "Rates that change with time were held at their initial values.": "t" in kinds,
            "Immigration was left out.": has_arrivals,
        }
        return " ".join(sentence for sentence, holds in sentences.items() if holds)

    def _stochasticity(self) -> list[str]:
        scenario = self._scenario
        sentences = [
            "There was no demographic stochasticity."
            if self._engine == "expected"
            else "The fates of individuals were random (demographic stochasticity)."
        ]
        if scenario.environment.is_random:
            sentences.append("The environment varied at random (environmental stochasticity).")
        if any(action.chance for action in scenario.actions):
            sentences.append("Some interventions happened at random times.")
        if scenario.uncertainty and self._methods.use == "projection":
            sentences.append(
                "To allow for parametric uncertainty, each replicate drew the uncertain "
                "parameters once and kept them throughout (McGowan et al. 2011)."
            )
        return sentences

    def _extinction(self) -> list[str]:
        scenario, settings = self._scenario, self._scenario.settings
        if self._engine == "expected":
            return []
        sentences = [methods_of_sexes.extinction(scenario), *methods_of_sites.extinction(scenario)]
        if settings.threshold is not None and self._methods.use == "projection":
            stages = settings.threshold_stages
            among = f" in {display.stages_in_words(scenario, stages)}"
            sentences.append(
                f"Quasi-extinction was a fall below {size(settings.threshold)} individuals"
                f"{among * (len(stages) < len(scenario.stages))}."
            )
        return sentences

    def _initialization(self) -> list[str]:
        scenario = self._scenario
        total = sum(scenario.initial_counts.values())
        sentences = ["The population was initially empty."]
        if total:
            table = self._tables.add(methods_tables.founders(scenario))
            count = f"{size(total)} individual{'s' * (total != 1)}"
            sentences = [f"The initial population had {count} ({table})."]
            sentences += methods_of_sites.founders(scenario)
        if scenario.stable_founders:
            best = " of the best estimates" * bool(scenario.uncertainty)
            sentences.append(f"It was at the stable stage and age distribution{best}.")
        elif scenario.has_founders_file:
            drawn = ", and any missing ages and traits were drawn" * scenario.keeps_individuals
            sentences.append(f"The founders came from a list of individuals{drawn}.")
        if scenario.traits:
            table = self._tables.add(methods_tables.traits(scenario))
            sentences.append(f"{table} gives the distribution of each trait.")
            if scenario.keeps_individuals:
                sentences.append("Any value that was not given or inherited was drawn from it.")
        return [" ".join(sentences)]

    def _input_data(self) -> list[str]:
        scenario = self._scenario
        matrices = "projection matrices" if scenario.environment.states else "a projection matrix"
        sentences = [f"The rules were based on {matrices}."]
        sentences *= "matrices" in scenario.document
        if table := methods_tables.environment(scenario):
            sentences.append(f"{self._tables.add(table)} describes the environment.")
        else:
            sentences.append("The model used no environmental variables.")
        environment = scenario.environment
        step = time_unit(scenario.unit)
        if environment.states[1:]:
            order = {
                "markov": "followed a Markov chain",
                "sequence": "followed a fixed, repeating sequence",
            }.get(environment.kind, f"was drawn independently in each {step}")
            sentences.append(f"Its state {order}.")
        if len(environment.draws) > len(environment.series):
            sentences.append(f"Variables with a distribution took a new value in each {step}.")
        if environment.copulas and self._has_correlations():
            sentences.append("Correlations were those of a Gaussian copula.")
        return [" ".join([*sentences, *methods_of_sites.environment(scenario)])]

    def _has_correlations(self) -> bool:
        written = self._scenario.document["environment"]
        draws = written["draws"].values()
        return bool(written.get("correlations")) or any(x.get("autocorrelation") for x in draws)

    def _submodels(self) -> list[str]:
        scenario, sentences = self._scenario, []
        if table := methods_tables.rules(scenario):
            sentences.append(f"{self._tables.add(table)} lists the rules of the model.")
        if table := methods_tables.parameters(scenario, self._methods.use):
            sentences.append(f"{self._tables.add(table)} gives its parameters.")
        if scenario.uncertainty and not self._is_simulated:
            sentences.append("Uncertain parameters were held at their best estimates.")
        if not scenario.is_continuous:
            sentences.append("Mortality was 1 minus the sum of a stage's transition probabilities.")
        if any(fates.hazards for fates in scenario.fates):
            sentences.append(
                "Where a stage had a relative hazard, that sum was first raised to its power."
            )
        if _has_weights(scenario):
            sentences.append(
                "Weights decided which parents had the offspring, and left the expected total "
                "unchanged."
                if scenario.keeps_individuals
                else "The weights of parents played no part, since individuals were not followed."
            )
        return [
            " ".join(sentences),
            " ".join(methods_of_sexes.mating(scenario, self._is_simulated)),
            " ".join(methods_of_sexes.inheritance(scenario)),
        ]


def _has_weights(scenario: Scenario) -> bool:
    return any(x.weight for x in scenario.births) or any(x.weight for x in scenario.events)


def _those_that_hold(facts: Mapping[str, bool]) -> str:
    return in_words([words for words, holds in facts.items() if holds])
