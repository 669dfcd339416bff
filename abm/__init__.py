"""Write a life cycle once; run it as individuals and as the aggregate models.

import abm

result = abm.run("polar-bear", set={"p": 0.2}, replicates=200, seed=1)
print(result.summary())
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from abm.errors import InputError, LimitError
from abm.version import __version__

if TYPE_CHECKING:
    from abm.api.analysis import Analysis
    from abm.api.calibrating import calibrate
    from abm.api.comparing import compare
    from abm.api.exact import exact_moments, master_equation
    from abm.api.exploring import explore
    from abm.api.growth import GrowthFit, fit_growth
    from abm.api.logistic import bifurcation, logistic_map
    from abm.api.matrices import matrix
    from abm.api.rates import fit_rates
    from abm.api.reopening import reopen
    from abm.api.result import Result
    from abm.api.running import run
    from abm.api.sensitivities import sensitivity
    from abm.api.starting import list_scenarios, new
    from abm.api.surveys import fit_turnover, survey
    from abm.api.sweeping import sweep
    from abm.api.validating import validate
    from abm.engines.agents.individual import Individual
    from abm.engines.agents.model import PopulationModel
    from abm.engines.agents.species import Earthworm, PolarBear
    from abm.loading.files import load
    from abm.loading.scenario import Scenario

__all__ = [
    "Analysis",
    "Earthworm",
    "GrowthFit",
    "Individual",
    "InputError",
    "LimitError",
    "PolarBear",
    "PopulationModel",
    "Result",
    "Scenario",
    "__version__",
    "bifurcation",
    "calibrate",
    "compare",
    "exact_moments",
    "explore",
    "fit_growth",
    "fit_rates",
    "fit_turnover",
    "list_scenarios",
    "load",
    "logistic_map",
    "master_equation",
    "matrix",
    "new",
    "reopen",
    "run",
    "sensitivity",
    "survey",
    "sweep",
    "validate",
]

# Imported on first use: Mesa and Numba take a second each, and most commands need one or neither.
_HOMES = {
    "Analysis": "abm.api.analysis",
    "Earthworm": "abm.engines.agents.species",
    "GrowthFit": "abm.api.growth",
    "Individual": "abm.engines.agents.individual",
    "PolarBear": "abm.engines.agents.species",
    "PopulationModel": "abm.engines.agents.model",
    "Result": "abm.api.result",
    "Scenario": "abm.loading.scenario",
    "bifurcation": "abm.api.logistic",
    "calibrate": "abm.api.calibrating",
    "compare": "abm.api.comparing",
    "exact_moments": "abm.api.exact",
    "explore": "abm.api.exploring",
    "fit_growth": "abm.api.growth",
    "fit_rates": "abm.api.rates",
    "fit_turnover": "abm.api.surveys",
    "list_scenarios": "abm.api.starting",
    "load": "abm.loading.files",
    "logistic_map": "abm.api.logistic",
    "master_equation": "abm.api.exact",
    "matrix": "abm.api.matrices",
    "new": "abm.api.starting",
    "reopen": "abm.api.reopening",
    "run": "abm.api.running",
    "sensitivity": "abm.api.sensitivities",
    "survey": "abm.api.surveys",
    "sweep": "abm.api.sweeping",
    "validate": "abm.api.validating",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'abm' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
