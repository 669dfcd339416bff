"""`abm.compare`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from abm.api.analysis import Analysis
from abm.api.experiments import analysis_of
from abm.api.options import Options, Out
from abm.api.session import run_command
from abm.errors import InputError
from abm.execution.runner import Runner
from abm.experiments import arms
from abm.experiments.comparison import Comparison, compare_arms
from abm.experiments.variants import compare_variants, variants_of
from abm.loading.files import Source
from abm.loading.scenario import Scenario, fixed_by, plain
from abm.scenario.display import inline
from abm.scenario.format.changes import variant_changes

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def compare(
    a: Source,
    b: Source | None = None,
    *,
    change: Mapping[str, Any] | None = None,
    engine: str | None = None,
    replicates: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    threshold: float | None = None,
    variant: str | None = None,
    set: Mapping[str, Any] | None = None,
    uncertainty: bool = True,
    agent: type[Individual] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    max_individuals: int | None = None,
    max_events: int | None = None,
    out: Out = None,
    resume: bool = False,
    report: bool = True,
    figures: str | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Compare a scenario with each of its variants, with a change, or with a second scenario.

    All the scenarios use one seed, so replicates are paired by their sequence of environments.

    Parameters
    ----------
    a : Scenario, str, path or dict
        The baseline, A. Given alone, it is compared with each of its `[variants]`.
    b : Scenario, str, path or dict, optional
        The scenario to compare with it, B.
    change : dict, optional
        Changes as in `set`, but for B alone. Without `b`, B is `a` with these changes.
    engine, replicates, until, seed, threshold, variant, set, uncertainty, agent : optional
        As in `abm.run`. They apply to every scenario.
    workers, cluster, max_individuals, max_events, out, resume, report, figures, overwrite
        As in `abm.run`. They apply to every scenario.

    Returns
    -------
    Analysis
        Its `outcomes` have the value in A and in B, and the `difference` with its interval. For
        variants they are under `variants`, by name.

    Examples
    --------
    >>> found = abm.compare("earthworm", change={"p_j": 0.9}, until=3, replicates=50, seed=1)
    >>> found["outcomes"]["final_size"]["difference"]["low"] > 0
    True
    """
    options = Options.among(locals())
    first = options.apply(a)
    if b is None and not change:
        return _compare_variants(first, options)
    second = first if b is None else options.apply(b)
    fixed = list(dict.fromkeys(fixed_by(first, change or ()) + fixed_by(second, change or ())))
    first, second = arms.fixed_in_all([first, second], fixed)
    second = Options(set=change, agent=agent).apply(second)
    arms.require_shared_run(change or (), "change")
    second = second.set({"run.replicates": first.settings.replicates})
    arms.check_comparable(first, second)
    first, second = arms.with_one_threshold(first, second)
    changed = ", ".join(f"{key} = {inline(plain(value))}" for key, value in (change or {}).items())
    names = [arm.name if first.name != second.name else arm.origin.place for arm in (first, second)]
    labels = ["as it is", changed]
    if b is not None:
        labels = [names[0], ", ".join(filter(None, [names[1], changed]))]

    def work(first: Scenario, runner: Runner) -> Analysis:
        other = second.set({"run.seed": first.settings.seed})
        compared = compare_arms(first, other, agent, runner)
        is_identical = compared["trajectories"]["a"] == compared["trajectories"]["b"]
        changes, notes = arms.described_changes(first, other, is_identical)
        compared["notes"] |= notes | ({"uncertainty": arms.fixed_note(fixed)} if fixed else {})
        found = Comparison(
            name=" against ".join(dict.fromkeys([first.name, other.name])),
            arms=dict(zip("ab", labels, strict=True)),
            changes=changes,
            **compared,
        )
        analysis = analysis_of("compare", first, found)
        analysis._provenance = {"scenario_b": other.document}
        return analysis

    return run_command("compare", options, first, second.document, work)


def _compare_variants(scenario: Scenario, options: Options) -> Analysis:
    keys = [x for name in scenario.variant_names for x in variant_changes(scenario.document, name)]
    (scenario,) = arms.fixed_in_all([scenario], fixed := fixed_by(scenario, keys))
    if not (variants := variants_of(scenario)):
        raise InputError(
            "compare needs a second scenario, a change such as --change p=0.2, or a scenario with "
            "[variants]."
        )

    def work(scenario: Scenario, runner: Runner) -> Analysis:
        found = compare_variants(scenario, variants, options.agent, runner)
        found["notes"] |= {"uncertainty": arms.fixed_note(fixed)} if fixed else {}
        return analysis_of("compare", scenario, found)

    return run_command("compare", options, scenario, "variants", work)
