"""Turns disease surveillance data into an explained, calibrated epidemic model."""

from typing import TYPE_CHECKING, Any

from epiloom.errors import DataError, EpiloomError, EpiloomWarning, InputError, ModelError, SimulationError, StudyError
from epiloom.importing import import_briskly as _import
from epiloom.version import __version__

if TYPE_CHECKING:
    from epiloom.agents.call import simulate_agents
    from epiloom.analysis.checking import probability
    from epiloom.analysis.conservation import conserved_totals
    from epiloom.analysis.ensemble import ensemble
    from epiloom.analysis.recurrence import cycles
    from epiloom.analysis.reproduction import effective_reproduction, reproduction_number
    from epiloom.analysis.scenarios.call import compare
    from epiloom.analysis.scenarios.options import Scenario
    from epiloom.analysis.sensitivity.run import sensitivity
    from epiloom.analysis.steady import equilibria
    from epiloom.analysis.thresholds import thresholds
    from epiloom.data.cases.reader import read_linelist
    from epiloom.data.cases.tally import count_cases
    from epiloom.data.counts.reader import read_counts
    from epiloom.discovery.cohort.call import cohort
    from epiloom.discovery.run import discover
    from epiloom.engine.simulate import simulate
    from epiloom.fitting.loading import load_fit
    from epiloom.fitting.observation.base import ObservationModel
    from epiloom.fitting.observe import Observe
    from epiloom.fitting.problem import Problem
    from epiloom.fitting.process import Process
    from epiloom.fitting.results import Fit
    from epiloom.fitting.run import fit
    from epiloom.forecasting.call import forecast
    from epiloom.funnel.fit import fit_funnel
    from epiloom.funnel.outcome import load_funnel
    from epiloom.model.loading import load_model, parse_model, save_model
    from epiloom.model.moves import refine
    from epiloom.model.moves.own import Move
    from epiloom.model.network import Model
    from epiloom.parallel import using_scheduler
    from epiloom.realtime.nowcast.call import nowcast
    from epiloom.realtime.rt.call import estimate_rt
    from epiloom.report.presenting import write_report
    from epiloom.study.result import load_results
    from epiloom.study.runner import run_study

# Imported on first use, so that the command line starts without the numeric libraries.
_HOMES = {
    "Fit": "fitting.results",
    "Model": "model.network",
    "Move": "model.moves.own",
    "ObservationModel": "fitting.observation.base",
    "Observe": "fitting.observe",
    "Problem": "fitting.problem",
    "Process": "fitting.process",
    "Scenario": "analysis.scenarios.options",
    "cohort": "discovery.cohort.call",
    "compare": "analysis.scenarios.call",
    "conserved_totals": "analysis.conservation",
    "count_cases": "data.cases.tally",
    "cycles": "analysis.recurrence",
    "discover": "discovery.run",
    "effective_reproduction": "analysis.reproduction",
    "ensemble": "analysis.ensemble",
    "equilibria": "analysis.steady",
    "fit": "fitting.run",
    "fit_funnel": "funnel.fit",
    "forecast": "forecasting.call",
    "estimate_rt": "realtime.rt.call",
    "nowcast": "realtime.nowcast.call",
    "load_fit": "fitting.loading",
    "load_funnel": "funnel.outcome",
    "load_model": "model.loading",
    "load_results": "study.result",
    "parse_model": "model.loading",
    "probability": "analysis.checking",
    "read_counts": "data.counts.reader",
    "read_linelist": "data.cases.reader",
    "refine": "model.moves",
    "reproduction_number": "analysis.reproduction",
    "run_study": "study.runner",
    "save_model": "model.loading",
    "sensitivity": "analysis.sensitivity.run",
    "simulate": "engine.simulate",
    "simulate_agents": "agents.call",
    "thresholds": "analysis.thresholds",
    "using_scheduler": "parallel",
    "write_report": "report.presenting",
}

__all__ = [
    "DataError",
    "EpiloomError",
    "EpiloomWarning",
    "Fit",
    "InputError",
    "Model",
    "ModelError",
    "Move",
    "ObservationModel",
    "Observe",
    "Problem",
    "Process",
    "Scenario",
    "SimulationError",
    "StudyError",
    "__version__",
    "cohort",
    "compare",
    "conserved_totals",
    "count_cases",
    "cycles",
    "discover",
    "effective_reproduction",
    "ensemble",
    "equilibria",
    "estimate_rt",
    "fit",
    "fit_funnel",
    "forecast",
    "load_fit",
    "load_funnel",
    "load_model",
    "load_results",
    "nowcast",
    "parse_model",
    "probability",
    "read_counts",
    "read_linelist",
    "refine",
    "reproduction_number",
    "run_study",
    "save_model",
    "sensitivity",
    "simulate",
    "simulate_agents",
    "thresholds",
    "using_scheduler",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "mining":
        return _import("epiloom.mining")
    if name not in _HOMES:
        raise AttributeError(f"module 'epiloom' has no attribute '{name}'")
    return getattr(_import(f"epiloom.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "mining"]
