"""The findings of a command that simulates as an `Analysis`, fresh or from a folder."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from abm.api.analysis import Analysis
from abm.api.saving import folder_stem
from abm.estimate import from_json
from abm.experiments.comparison import Compared, Comparison
from abm.experiments.sensitivity.findings import QUANTILES, Sensitivity
from abm.experiments.sweep import Sweep
from abm.experiments.validation.verdict import Check, Validation
from abm.experiments.variants import Variant, VariantsCompared
from abm.loading.scenario import Scenario
from abm.report.experiments import (
    comparison,
    sensitivity,
    sweep,
    validation,
    validation_figures,
    variants,
)


def analysis_of(
    command: str,
    scenario: Scenario,
    found: Validation | Comparison | VariantsCompared | Sweep | Sensitivity,
) -> Analysis:
    kinds: dict[str, tuple[Callable[..., Any], ...]] = {
        "validate": (_checks_table, validation.write_up, validation_figures.draw_total),
        "compare": (_outcomes_table, comparison.write_up, comparison.draw_arms),
        "sweep": (_points_table, sweep.write_up, sweep.draw_final_size),
        "sensitivity": (_indices_table, sensitivity.write_up, sensitivity.draw_indices),
        "variants": (_variants_table, variants.write_up, variants.draw_risk),
    }
    table, write_up, draw = kinds["variants" if "variants" in found else command]
    stem = folder_stem(command, scenario)
    return Analysis(
        stem, found, table(found), write_up(scenario, found), partial(draw, scenario, found)
    )


def _spread(row: Check | Compared) -> dict[str, object]:
    """With its `difference` as three columns."""
    columns: dict[str, object] = {}
    parts = dict(zip(("difference", "low", "high"), from_json(row["difference"]), strict=True))
    for key, value in row.items():
        columns |= parts if key == "difference" else {key: value}
    return columns


def _checks_table(found: Validation) -> pd.DataFrame:
    columns = [
        "model",
        "against",
        "measure",
        "must_agree",
        "outcome",
        "tests",
        "of",
        *(key for key in ("sex", "site") if any(key in check for check in found["checks"])),
        "time",
        "at_most",
        "value",
        "reference",
        "difference",
        "low",
        "high",
    ]
    return pd.DataFrame(map(_spread, found["checks"]), columns=columns).set_index(columns[:3])


def _outcomes_table(found: Comparison | Variant) -> pd.DataFrame:
    outcomes = found["outcomes"]
    table = pd.DataFrame(
        map(_spread, outcomes.values()), pd.Index(outcomes, name="outcome"), dtype=float
    )
    return table.assign(note=[found["notes"].get(name, "") for name in outcomes])


def _variants_table(found: VariantsCompared) -> pd.DataFrame:
    tables = {name: _outcomes_table(each) for name, each in found["variants"].items()}
    return pd.concat(tables, names=["variant"])


def _points_table(found: Sweep) -> pd.DataFrame:
    """A row for each point. The keys that vary are columns like any other."""
    points = found["points"]
    names = dict.fromkeys(["final_size", *(name for point in points for name in point["outcomes"])])
    figures: dict[str, object] = {"status": [point["status"] for point in points]}
    for name in names:
        parts = zip(*(from_json(point["outcomes"].get(name)) for point in points), strict=True)
        figures |= dict(zip((name, f"{name}_low", f"{name}_high"), parts, strict=True))
    figures["note"] = [" ".join(dict.fromkeys(point["notes"].values())) for point in points]
    keys = {
        f"parameters.{key}" if key in figures else key: [_cell(p["values"][key]) for p in points]
        for key in found["vary"]
    }
    return pd.DataFrame(keys | figures)


def _indices_table(found: Sensitivity) -> pd.DataFrame:
    """A row for each quantile and each index. A file's columns, as one input, are joined by +."""
    rows: list[tuple[Any, ...]] = []
    for name, each in found["outcomes"].items():
        outcome: Any = each
        figures: list[tuple[Any, ...]] = [
            (key, "", {"estimate": outcome[key], "low": None, "high": None}) for key in QUANTILES
        ]
        for kind in ("first_order", "total"):
            figures += [(kind, *pair) for pair in outcome[kind].items()]
            if "together" in outcome:
                figures.append(
                    (kind, " + ".join(found["drawn_together"]), outcome["together"][kind])
                )
        for quantity, parameter, value in figures:
            note = found["notes"].get(name) or found["notes"].get("drawn_together", "")
            parts = from_json(value)
            rows.append((name, quantity, parameter, *parts, note * math.isnan(parts.estimate)))
    columns = ["outcome", "quantity", "parameter", "estimate", "low", "high", "note"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def _cell(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value
