"""Finds the tracking data for the jobs that need observed values."""

import os
from collections.abc import Sequence
from pathlib import Path

from odsim.errors import InputError
from odsim.measurements.tracking import Tracking
from odsim.notes import note
from odsim.problem.truth import simulate_case
from odsim.problem.workers import Workers
from odsim.scenario.case import SIMULATED, Case
from odsim.scenario.files import MissingFiles
from odsim.studies.simulation import SimulatedFiles, Simulation

Data = Simulation | str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def names_data(case: Case) -> bool:
    """Whether the scenario itself says where the data come from."""
    return bool(case.settings.tracking) or any(each.brings_own_data() for each in case.measurements.values())


def tracking_for(case: Case, data: Data, seed: int | None, workers: Workers) -> list[Tracking]:
    """The given data; or else the scenario's; or else what `simulate` wrote into a data folder."""
    if isinstance(data, Simulation):
        return [_of_simulation(case, data)]
    if data:
        paths = [data] if isinstance(data, str | os.PathLike) else data
        files = [case.files.read("tracking", str(Path(path).absolute())) for path in paths]
    elif SIMULATED in case.settings.tracking:
        return [simulate_case(case, seed, workers)]
    elif names_data(case):
        files = case.tracking()
    else:
        files = _saved_simulation(case)
    _note_caveats(case, files)
    return files


def _of_simulation(case: Case, simulation: Simulation) -> Tracking:
    """The data of a lone case serve any other."""
    if case.name in simulation.tracking:
        return simulation.tracking[case.name]
    if len(simulation.tracking) > 1:
        raise InputError(f"the simulation has no data for the case '{case.name}'")
    return next(iter(simulation.tracking.values()))


def _saved_simulation(case: Case) -> list[Tracking]:
    names = SimulatedFiles.of(case.scenario, case.name)
    files = [case.files.read("tracking", name) for name in names if case.files.locate(name)]
    if not files:
        cause = (
            "there are no data to fit: list files under 'tracking', or run 'odsim simulate' "
            f"and give its folder with --data ({names.tdm} or .csv)"
        )
        raise MissingFiles(cause, *case.document.place(()))
    return files


def _note_caveats(case: Case, files: Sequence[Tracking]) -> None:
    for file in files:
        for reason, count in file.skipped.items():
            note(f"{count} records in the tracking files are not used: {reason}.")
    # Simulated files name the measurement of each series.
    is_real = any(series.link.receiver and not series.measurement for file in files for series in file.series)
    if is_real:
        for name, measurement in case.measurements.items():
            for caveat in measurement.caveats_on_real_data(name):
                note(caveat)
