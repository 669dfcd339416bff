"""A run, written up."""

from abm.report.run import individuals, observed, sexes, site_table, summary, uncertainty
from abm.report.style import drawn_stages, drawn_stages_note, panels_height
from abm.report.wording import plural
from abm.report.write_up import Methods, Section, WriteUp
from abm.results.run_data import RunData

_ONLY_SIMULATION_ERROR = (
    "The confidence intervals reflect only simulation (Monte Carlo) error. They do not include "
    "uncertainty in the vital rates themselves."
)
_WITH_UNCERTAINTY = (
    "Each replicate drew its own values of the uncertain parameters, so the probabilities and the "
    "range of the replicates include parameter uncertainty. The confidence intervals reflect only "
    "simulation (Monte Carlo) error."
)


def write_up(data: RunData, with_figures: bool) -> WriteUp:
    """The figures need the run's aggregate projection."""
    scenario, is_stopped = data.scenario, "stopped" in data.remarks
    sections = _figures(data) if with_figures else []
    if not is_stopped:
        heading = summary.table_heading(data)
        notes = [
            *summary.summary_notes(data),
            _WITH_UNCERTAINTY if scenario.uncertainty else _ONLY_SIMULATION_ERROR,
        ]
        sections.append(Section(heading, summary.summary_rows(data), notes, leads=bool(data.sites)))
    sections += uncertainty.sections(data) + observed.tables(data.bands) + site_table.for_page(data)
    if (age := data.age_at_first_breeding) is not None:
        note = (
            f"In this model an individual can first breed at age {age:g}, counted in time steps "
            "from its birth. If your species differs, check the stages and the "
            "timing of the census."
        )
        sections.append(Section("Age at first breeding", notes=[note]))
    if data.individuals:
        sections += individuals.sections(scenario, data.individuals)
    but = " but those of gene diversity and inbreeding" * data.has_genetics
    analysis = (
        f"We ran {plural(data.replicates, 'replicate')} on abm's {scenario.settings.engine} engine "
        f"(seed {scenario.settings.seed}). Extinct replicates were kept in every summary{but}, and "
        "intervals are 95% confidence intervals for the Monte Carlo error."
    )
    if scenario.is_one_projection:
        analysis = "We computed one deterministic projection."
    risk = " and its risk of extinction" * (scenario.settings.engine != "expected")
    analysis += observed.methods(data.bands)
    return WriteUp(
        scenario.name,
        summary.setting(data),
        summary.headline(data) + observed.sentence(data.bands),
        sections,
        Methods(analysis, f"project the population{risk}", scenario),
        [*data.remarks.values(), *filter(None, [data.start_note])],
        scenario,
    )


def _figures(data: RunData) -> list[Section]:
    from abm.report.run import sites, viability
    from abm.report.run.trajectories import Trajectories

    trajectories, stages = Trajectories(data), len(data.scenario.stages)
    if not len(trajectories.times):
        return []
    sections = [Section("Total population size", (), _caption(data), trajectories.draw_total)]
    sections += observed.figures(data.bands)
    if stages > 1:
        note = (
            "Lines and bands have the same meaning as for the total. Each stage "
            "has its own vertical scale."
        )
        note += drawn_stages_note(data.scenario.stages)
        height = panels_height(len(drawn_stages(data.scenario.stages)))
        sections.append(
            Section("Population size by stage", (), [note], trajectories.draw_stages, height)
        )
    sections += sexes.sections(data)
    if "stopped" not in data.remarks and data.replicates > 1:
        sections.append(viability.section(data))
    return sections + sites.sections(data)


def _caption(data: RunData) -> list[str]:
    assert data.projection
    notes = [data.projection.note]
    if data.replicates > 1:
        band = (
            f"The band holds the {summary.BAND_NAME}, including extinct ones. It shows how much "
            "populations vary, and is not a confidence interval for the mean."
        )
        notes.insert(0, band)
    if data.agent and data.projection.counts is not None:
        notes.append(
            f"The projection follows the scenario's rules, without the changes that "
            f"the agent class "
            f"{data.agent} makes."
        )
    if "stopped" in data.remarks:
        notes.append("Only the times that every replicate reached are shown.")
    return notes
