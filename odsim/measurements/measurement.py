"""What every measurement type provides: a plan of observations, and their values and partials."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.ephemeris import Ephemeris
from odsim.environment.time import tdb_minus_tt
from odsim.measurements.series import Series
from odsim.measurements.tracking import Tracking
from odsim.numerics.arrays import Array, dot
from odsim.settings import Model


@dataclass(eq=False)
class Plan:
    """One measurement's observations in one arc, and how many points each rule removed.

    Of `shared` points that all the arcs draw on, such as a file's, `claimed` fell in this arc.
    """

    series: list[Series] = field(default_factory=list)
    removed: Counter[str] = field(default_factory=Counter)
    shared: int = 0
    claimed: int = 0

    def keep(self, series: Series, kept: Array, rule: str) -> Series:
        self.removed[rule] += int(np.count_nonzero(~kept))
        return series[kept]


@dataclass(eq=False)
class Prediction:
    """The computed values of a series, and their partials.

    `by_state` holds pairs of times and partials by the spacecraft's state about the arc's centre. `terms`
    are the parts whose sum is the value. The partials by parameters are worked out only when asked for.
    """

    terms: dict[str, Array]
    by_state: list[tuple[Array, Array]] = field(default_factory=list)
    by_parameter: dict[str, list[Callable[[], Array]]] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)  # more columns for a table of residuals

    @property
    def value(self) -> Array:
        # Smallest first, since the geometry can be 1e16 times the last digit that matters.
        return np.sum(list(self.terms.values())[::-1], axis=0)

    def depends(self, name: str, partial: Array | Callable[[], Array]) -> None:
        self.by_parameter.setdefault(name, []).append(partial if callable(partial) else lambda: partial)

    def depends_on_path(self, path: Ephemeris, times: Array, by_state: Array) -> None:
        """Add the partials that act through a body's position, or its position and velocity."""

        def through(partial: Ephemeris) -> Callable[[], Array]:
            return lambda: dot(by_state, partial.with_rates(times)[:, : by_state.shape[1]])

        for name, partial in path.partials.items():
            self.depends(name, through(partial))

    def partial(self, name: str) -> Array:
        return np.sum([part() for part in self.by_parameter[name]], axis=0)

    def add(self, other: "Prediction", weight: Array | float) -> None:
        """Add `weight` times another prediction for as many points."""

        def weighted(name: str) -> Callable[[], Array]:
            return lambda: weight * other.partial(name)

        for name, term in other.terms.items():
            self.terms[name] = self.terms.get(name, 0.0) + weight * term
        self.by_state += [(times, np.reshape(weight, (-1, 1)) * partial) for times, partial in other.by_state]
        for name in other.by_parameter:
            self.depends(name, weighted(name))


class MeasurementSettings(Model):
    """An entry under `measurements`."""

    @abstractmethod
    def plan(self, name: str, arc: Arc, trajectory: Trajectory) -> Plan:
        """The scheduled observations, with their sigmas."""

    @abstractmethod
    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        """Values and partials at the arc's current parameter values."""

    @abstractmethod
    def sigma_of(self, series: Series) -> float:
        """The sigma of these data, in their unit."""

    def is_scheduled(self) -> bool:
        """Whether the settings give the times, or only tracking files can."""
        return True

    def is_dated(self) -> bool:
        """Whether the times are dates, which the arcs divide among them."""
        return False

    def select(self, name: str, arc: Arc, trajectory: Trajectory, data: Sequence[Tracking]) -> Plan:
        """The observations in `data` that belong to this measurement and this arc."""
        # As in a dated schedule, the instant at which an arc ends is the next arc's.
        yields_its_end = arc.is_continued or (arc.shares_dates and self.is_dated())
        plan, last = Plan(), arc.stop + (-1e-6 if yields_its_end else 1e-6)
        for series in (series for file in data for series in file.series if series.measurement == name):
            time = series.time + (series.epoch - arc.epoch)
            if series.epoch.scale == "TT":
                time += tdb_minus_tt(series.epoch.seconds + series.time) - tdb_minus_tt(series.epoch.seconds)
            inside = (time >= arc.start - 1e-6) & (time <= last)
            plan.shared += len(series)
            plan.claimed += int(inside.sum())
            if inside.any():
                sigma = np.full(len(series), self.sigma_of(series))
                plan.series.append(
                    replace(series, epoch=arc.epoch, time=time.clip(arc.start, arc.stop), sigma=sigma)[inside]
                )
        return plan
