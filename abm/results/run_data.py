"""A finished run, and its tables and JSON."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.engines.protocol import Censuses
from abm.estimate import Estimate, as_json
from abm.execution.folder import Writer
from abm.execution.runner import stop_message
from abm.loading.scenario import Scenario
from abm.results.breeding import ALL_GENETICS, genetics_at, genetics_names
from abm.results.counts_table import counts_table, write_counts
from abm.results.individuals.tables import IndividualTables
from abm.results.individuals.types import IndividualFindings
from abm.results.observed import Bands, Observed
from abm.results.projection import Projection
from abm.results.statistic import BAND, Statistic
from abm.results.summary import Summary, remarks_on, summarize, summarize_sites
from abm.results.transients import start_message
from abm.results.uncertainty import drawn_parameters
from abm.results.viability import viability_table
from abm.theory.exact.branching import ExactExtinction, exact_extinction
from abm.theory.matrix.ages import age_at_first_breeding

BESIDE_COUNTS = ("minima", "first_empty", "stopped_at", "out_of_events", "inexact_from")
WHERE_PRESENT = ("matings", "genetics", "site_diversity", "migrants", "flows")


def key_of(name: str) -> str:
    """A statistic's row in the summary's table, which is its path in the JSON."""
    return f"genetics.{name}" if name in ALL_GENETICS else name


@dataclass(frozen=True)
class RunData:
    scenario: Scenario  # with the seed, the engine and all else that was asked for
    censuses: Censuses
    records: IndividualTables | None = None
    projection: Projection | None = None  # only a figure needs it
    observed: Observed | None = None
    best_estimates: np.ndarray | None = None  # from `at_best_estimates`, for the report
    saved_parameters: pd.DataFrame | None = None  # another release may draw other values

    @property
    def agent(self) -> str | None:
        """The name of the user's own class."""
        return self.scenario.origin.agent

    @property
    def replicates(self) -> int:
        return len(self.censuses.counts)

    @property
    def individuals(self) -> IndividualFindings | None:
        """The statistics computed from the records."""
        return self.records.findings if self.records else None

    @cached_property
    def summary(self) -> Summary:
        return summarize(self.scenario, self.censuses)

    @cached_property
    def bands(self) -> Bands | None:
        """Where the field counts should fall."""
        return Bands(self.observed, self.scenario, self.censuses) if self.observed else None

    @cached_property
    def exact_extinction(self) -> ExactExtinction:
        if self.agent:
            return ExactExtinction(
                None, "The exact probability is not known for a custom agent class."
            )
        return exact_extinction(self.scenario)

    @cached_property
    def remarks(self) -> dict[str, str]:
        """Notes on the run as a whole, by their JSON key."""
        remarks = {
            "scenario": " ".join(self.scenario.notes),
            **remarks_on(self.scenario, self.censuses),
            "stopped": stop_message(self.scenario, self.censuses),
        }
        return {key: remark for key, remark in remarks.items() if remark}

    @cached_property
    def start_note(self) -> str | None:
        """Kept apart from `remarks`, so that it is computed only when it is shown."""
        return None if "stopped" in self.remarks else start_message(self.scenario)

    @cached_property
    def age_at_first_breeding(self) -> float | None:
        return age_at_first_breeding(self.scenario)

    @cached_property
    def sites(self) -> dict[str, dict[str, Statistic]]:
        return summarize_sites(self.scenario, self.censuses, self.summary)

    def counts_table(self) -> pd.DataFrame:
        return counts_table(self.scenario, self.censuses)

    def parameters_table(self) -> pd.DataFrame:
        if self.saved_parameters is not None:
            return self.saved_parameters.copy()
        return drawn_parameters(self.scenario, self.replicates)

    @property
    def has_genetics(self) -> bool:
        return bool(self.censuses.genetics.shape[2])

    def genetics_table(self) -> pd.DataFrame:
        replicate, census = np.nonzero(~np.isnan(self.censuses.counts[..., 0]))
        censuses = range(self.censuses.counts.shape[1])
        figures = np.array([genetics_at(self.censuses, each) for each in censuses])
        table = pd.DataFrame(figures[census, replicate], columns=genetics_names(self.scenario))
        table.insert(0, "replicate", replicate)
        table.insert(1, "time", np.array(self.scenario.settings.census_times)[census])
        return table

    @property
    def statistics(self) -> dict[str, Statistic]:
        """All but the stages' counts, by their rows in the summary's table."""
        summary = self.summary
        found = summary.overall() | {key_of(name): x for name, x in summary.of_breeding.items()}
        for site, statistics in self.sites.items():
            found |= {f"sites.{site}.{name}": each for name, each in statistics.items()}
        return found

    def summary_table(self) -> pd.DataFrame:
        by_stage = zip(self.scenario.stages, self.summary.final_counts, strict=True)
        statistics = {f"final_counts.{stage}": statistic for stage, statistic in by_stage}
        statistics |= self.statistics
        exact = self.exact_extinction
        statistics["exact_extinction_probability"] = Statistic(
            Estimate(*[exact.last] * 3), note=exact.note
        )
        return pd.DataFrame(
            [
                (*statistic.value, *statistic.band, statistic.note)
                for statistic in statistics.values()
            ],
            index=pd.Index(list(statistics), name="quantity"),
            columns=["estimate", "low", "high", *(f"q{100 * q:02.0f}" for q in BAND), "note"],
        )

    def viability_table(self, threshold: float | None) -> pd.DataFrame:
        return viability_table(
            self.scenario, self.censuses, self.exact_extinction.chances, threshold
        )

    def as_json(self) -> dict[str, Any]:
        """The summary as strict JSON: what is undefined is null, with its reason under `notes`."""
        scenario, summary = self.scenario, self.summary
        notes = {name: each.note for name, each in self.statistics.items() if each.note}
        of_breeding = {name: as_json(each.value) for name, each in summary.of_breeding.items()}
        if scenario.genetics:
            of_breeding["genetics"] = {x: of_breeding.pop(x) for x in genetics_names(scenario)}
        sites = {
            site: {name: as_json(each.value) for name, each in statistics.items()}
            for site, statistics in self.sites.items()
        }
        if by_stage := dict.fromkeys(each.note for each in summary.final_counts if each.note):
            notes["final_counts"] = " ".join(by_stage)
        if note := self.exact_extinction.note:
            notes["exact_extinction_probability"] = note
        if self.start_note:
            notes["start"] = self.start_note
        return {
            "name": scenario.name,
            "engine": scenario.settings.engine,
            **({"agent": self.agent} if self.agent else {}),
            "seed": scenario.settings.seed,
            "replicates": self.replicates,
            "until": scenario.settings.until,
            "threshold": scenario.settings.threshold,
            "stopped_replicates": int(np.isfinite(self.censuses.stopped_at).sum()),
            "stages": list(scenario.stages),
            "final_counts": [as_json(statistic.value) for statistic in summary.final_counts],
            **{name: as_json(statistic.value) for name, statistic in summary.overall().items()},
            "exact_extinction_probability": as_json(self.exact_extinction.last),
            **of_breeding,
            **({"sites": sites} if sites else {}),
            **({"individuals": self.individuals} if self.individuals else {}),
            **({"observed": self.bands.as_json()} if self.bands else {}),
            "notes": notes | self.remarks,
        }

    def writers(self) -> dict[str, Writer]:
        return {
            "counts.csv": partial(write_counts, self.scenario, self.censuses),
            **({"genetics.csv": self.write_genetics} if self.has_genetics else {}),
            **({"parameters.csv": self.write_parameters} if self.scenario.uncertainty else {}),
            "summary.csv": self.write_summary,
            "viability.csv": self.write_viability,
            "minima.npz": self.write_minima,
            **(self.records.writers() if self.records else {}),
            **(self.bands.writers() if self.bands else {}),
        }

    def write_genetics(self, path: Path) -> None:
        self.genetics_table().to_csv(path, index=False, lineterminator="\n")

    def write_parameters(self, path: Path) -> None:
        self.parameters_table().to_csv(path, index=False, lineterminator="\n")

    def write_summary(self, path: Path) -> None:
        self.summary_table().to_csv(path, lineterminator="\n")

    def write_viability(self, path: Path) -> None:
        self.viability_table(self.scenario.settings.threshold).to_csv(path, lineterminator="\n")

    def write_minima(self, path: Path) -> None:
        arrays = {name: getattr(self.censuses, name) for name in BESIDE_COUNTS}
        arrays |= {name: x for name in WHERE_PRESENT if (x := getattr(self.censuses, name)).size}
        if self.censuses.shortfalls.any():
            arrays["shortfalls"] = self.censuses.shortfalls
        if self.projection and self.projection.counts is not None:
            arrays["projection"] = self.projection.counts
        if self.best_estimates is not None:
            arrays["best_estimates"] = self.best_estimates
        np.savez_compressed(path, **arrays)
