"""Each of a scenario's variants against the scenario as it stands."""

from typing import Any, TypedDict

import numpy as np

from abm.errors import InputError
from abm.estimate import Estimate, JsonEstimate, as_json
from abm.execution.runner import Runner
from abm.experiments import arms, comparison
from abm.experiments.comparison import Changes, Compared, Family, Trajectory
from abm.experiments.matrix_analysis import ScenarioMatrices, mate_finding_note
from abm.loading.scenario import Scenario, variant
from abm.results.viability import viability_table
from abm.scenario.format.changes import lost_actions_note, variant_changes
from abm.theory.applicability import reason_of
from abm.theory.matrix.spectrum import Spectrum
from abm.theory.matrix.stochastic import log_growth_by_chain

_CHAINS = 100  # of years, for the stochastic growth rate
_OF_MATRICES = (
    "λ and the stochastic growth rate come from the projection matrices, without density "
    "dependence, immigration or management actions."
)
_WITH_SEXES = " They assume that mates are plentiful and that there is no inbreeding."


class ArmResults(TypedDict):
    trajectory: Trajectory
    risk: dict[str, list[JsonEstimate]]  # the cumulative ones, at each census


class Variant(ArmResults):
    changes: Changes
    outcomes: dict[str, Compared]
    notes: dict[str, str]


class VariantsCompared(TypedDict):
    name: str
    seed: int | None
    replicates: int
    until: float
    threshold: float | None
    baseline: ArmResults
    variants: dict[str, Variant]
    notes: dict[str, str]


def variants_of(scenario: Scenario) -> dict[str, Scenario]:
    found = {}
    for name in scenario.variant_names:
        changes = variant_changes(scenario.document, name)
        arms.require_shared_run(changes, f"variants.{name}")
        found[name] = variant(scenario, name)
        arms.check_comparable(scenario, found[name])
        counted = [
            (x.settings.threshold, x.settings.threshold_stages) for x in (scenario, found[name])
        ]
        if counted[0] != counted[1]:
            raise InputError(
                f"variants.{name}: all the variants share the threshold and its stages."
            )
    return found


def compare_variants(
    scenario: Scenario, variants: dict[str, Scenario], agent: Any, runner: Runner
) -> VariantsCompared:
    def simulated(each: Scenario, label: str) -> comparison.Arm:
        each = each.with_settings(
            seed=scenario.settings.seed, replicates=scenario.settings.replicates
        )
        return each, comparison.run_arm(each, agent, runner, label)

    baseline = simulated(scenario, "Baseline")
    others = {name: simulated(each, f"Variant {name}") for name, each in variants.items()}
    paired = comparison.paired_outcomes(baseline, list(others.values()))
    first, growth, found = _results(baseline), _GrowthRates(baseline[0], agent), {}
    family = Family(comparison.LEVEL / len(others), 1)
    for (name, arm), (outcomes, notes) in zip(others.items(), paired, strict=True):
        results = _results(arm)
        is_identical = results["trajectory"] == first["trajectory"]
        changes, more = arms.described_changes(scenario, arm[0], is_identical)
        if note := lost_actions_note(scenario.document, name):
            more["actions"] = note
        rates, why = growth.against(_GrowthRates(arm[0], agent), family)
        found[name] = Variant(
            **results, changes=changes, outcomes=rates | outcomes, notes=why | notes | more
        )
    return VariantsCompared(
        name=scenario.name,
        seed=scenario.settings.seed,
        replicates=max(len(each.censuses.counts) for _, each in [baseline, *others.values()]),
        until=scenario.settings.until,
        threshold=scenario.settings.threshold,
        baseline=first,
        variants=found,
        notes={"lambda": growth.meaning, "p_value": comparison.P_VALUE_WARNING},
    )


def _results(arm: comparison.Arm) -> ArmResults:
    scenario, simulated = arm
    table = viability_table(scenario, simulated.censuses, None, scenario.settings.threshold)
    risk = {
        name: as_json(
            [
                Estimate(*row)
                for row in table[[name, f"{name}_low", f"{name}_high"]].to_numpy().tolist()
            ]
        )
        for name in ("ever_extinct", "below_threshold")
        if name in table
    }
    return ArmResults(trajectory=comparison.trajectory(*arm), risk=risk)


class _GrowthRates:
    """λ of a scenario's mean matrix, and its long-run log growth, where it has them."""

    def __init__(self, scenario: Scenario, agent: Any) -> None:
        self._outcomes: dict[str, comparison.Outcome] = {}
        self._is_exact, self._note = True, "A custom agent class has no projection matrix."
        self.meaning = _OF_MATRICES + _WITH_SEXES * bool(scenario.sexes)
        if note := mate_finding_note(scenario):
            self.meaning = f"{_OF_MATRICES} They assume no inbreeding. {note}"
        if scenario.is_continuous and scenario.environment.is_random:
            self.meaning += (
                " λ is calculated from the mean rates, so growth in a varying "
                "environment can exceed it."
            )
        self.meaning += " They use the best estimates." * bool(scenario.uncertainty)
        assert scenario.settings.seed is not None
        try:
            if agent:
                return
            with np.errstate(all="ignore"):
                model = ScenarioMatrices(scenario).model()
                chains = log_growth_by_chain(model, scenario.settings.seed, _CHAINS)
        except InputError as error:
            self._note = f"There is no matrix: {reason_of(error)}"
            return
        self._is_exact = not (model.varies and model.environment.is_random)
        self._note = (
            "Some sequences of environments leave no survivors, so there is no "
            "long-term growth rate."
        )
        for name, values in (
            ("lambda", np.full(_CHAINS, Spectrum(model.mean).dominant)),
            ("stochastic_growth", chains),
        ):
            if np.isfinite(values).all():
                self._outcomes[name] = comparison.mean_outcome(values)

    def against(
        self, other: "_GrowthRates", family: Family
    ) -> tuple[dict[str, Compared], dict[str, str]]:
        """These are no tests of the replicates, so they have no p-value."""
        outcomes, notes = {}, {}
        for name in ("lambda", "stochastic_growth"):
            a, b = self._outcomes.get(name), other._outcomes.get(name)
            is_exact = name == "lambda" or (self._is_exact and other._is_exact)
            found, _ = comparison.compared(name, a, b, family, is_exact)
            found.update({"effect_size": None, "p_value": None, "replicates_needed": None})
            outcomes[name] = found
            notes[name] = self.meaning if a and b else other._note if a else self._note
        return outcomes, notes
