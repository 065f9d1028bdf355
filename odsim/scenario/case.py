"""One case of a scenario: its settings, its world, and its arcs."""

import hashlib
import json
import re
import threading
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import translate
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from odsim.dynamics.forces.gravity import GravitySettings
from odsim.environment.bodies import BUILT_IN
from odsim.environment.stations import built_in_sites
from odsim.environment.time import Epoch
from odsim.environment.time_spec import TimeSpec
from odsim.environment.world import World
from odsim.errors import InputError, at, unknown, within
from odsim.measurements.measurement import MeasurementSettings
from odsim.measurements.schedule import Schedule
from odsim.measurements.tracking import Tracking
from odsim.numerics.arrays import Array
from odsim.parameters import STATE_UNITS, matches
from odsim.scenario.document import Document
from odsim.scenario.files import Files, MissingFiles, named_files
from odsim.scenario.schema import ArcSettings, ScenarioSettings
from odsim.settings import known_names, parse_name
from odsim.units import DAY

Entry = TypeVar("Entry")
MOST_ARCS = 10_000
LONGEST_ARC = 100 * 365.25 * 86400
MOST_SCHEDULED = 50_000_000  # observations in one case
MOST_GLOBAL_PARAMETERS = 20_000
LARGEST_DESIGN = 2**29  # observations times parameters in one arc, which is 4 GiB
_RECENT_CASES = 16
SIMULATED = "simulated"
_NAMED_BLOCKS = ("arcs", "bodies", "stations", "landmarks", "forces", "measurements", "noise", "cases")
_WORLD_KEYS = ("bodies", "stations", "landmarks", "spacecraft", "kernels", "earth_orientation")


def validate(document: Document) -> ScenarioSettings:
    blocks = (document.data.get(key) for key in _NAMED_BLOCKS)
    defined = [name for block in blocks if isinstance(block, dict) for name in block]
    with known_names([*BUILT_IN, *built_in_sites(), "none", *defined]):
        return document.validate(ScenarioSettings)


@dataclass(frozen=True, eq=False)
class ArcSpec:
    """An arc, with its times in TDB seconds from `epoch`. `state` is set where a table or a split gives
    it."""

    name: str
    entry: str  # its key under `arcs`
    epoch: Epoch
    start: float
    stop: float
    end: float  # of the trajectory, which may be predicted past `stop`
    state: Array | None = None
    follows: str | None = None  # the arc whose last state is this one's first


@dataclass(eq=False)
class Case:
    scenario: str
    name: str
    description: str
    use: list[str] | None
    document: Document
    files: Files
    _settings: ScenarioSettings | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Only plain data goes to a worker, which keeps the case, and so its tables, from task to task."""
        fields = (self.scenario, self.name, self.description, self.use, self.document, self.files)
        return _received, (self._token, fields)

    @cached_property
    def _token(self) -> str:
        return uuid.uuid4().hex

    @cached_property
    def continued(self) -> set[str | None]:
        """The arcs that another continues."""
        return {spec.follows for spec in self.arcs.values()}

    @property
    def settings(self) -> ScenarioSettings:
        if self._settings is None:
            self._settings = validate(self.document)
        return self._settings

    @cached_property
    def _memory(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, make: Callable[[], Entry]) -> Entry:
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    @cached_property
    def world(self) -> World:
        s = self.settings
        return World(
            s.bodies, s.stations, s.landmarks, s.spacecraft, s.kernels, s.earth_orientation, self.files
        )

    @cached_property
    def measurements(self) -> dict[str, MeasurementSettings]:
        """Those that the case uses."""
        with at("cases", self.name, "use"):
            return chosen("measurement", self.settings.measurements, self.use)

    @cached_property
    def arcs(self) -> dict[str, ArcSpec]:
        arcs: dict[str, ArcSpec] = {}
        for entry, settings in self.settings.arcs.items():
            with at("arcs", entry):
                for spec in _expand(entry, settings, self.files):
                    if spec.name in arcs:
                        raise InputError(f"there are two arcs named '{spec.name}'")
                    if len(arcs) >= MOST_ARCS:
                        raise InputError(f"there are more arcs than the limit of {MOST_ARCS:,}")
                    arcs[spec.name] = spec
        return arcs

    def applies(self, patterns: list[str] | None, arc: str) -> bool:
        return patterns is None or matches(arc, patterns) or matches(self.arcs[arc].entry, patterns)

    def key(self, *paths: str) -> str:
        """Equal for two cases that agree at these dotted paths."""
        values = []
        for path in paths:
            node: Any = self.document.data
            for part in self.document.key_of(path):
                node = node.get(part) if isinstance(node, dict) else None
            values.append(node)
        return json.dumps(values)

    @cached_property
    def dynamics_key(self) -> str:
        """Equal for cases that fly the same trajectories."""
        extra = ["estimate.state.at", "estimate.per_arc", "estimate.per_pass", "integration_tolerance"]
        orbits = any(body.orbit for body in self.settings.bodies.values())
        return self.key(*_WORLD_KEYS, "arcs", "forces", *extra, *(["estimate", "consider"] if orbits else []))

    def file_names(self, with_tracking: bool) -> dict[str, tuple[str | int, ...]]:
        """The files that the case needs, with their keys."""
        needed = self.settings.model_copy(update={"measurements": self.measurements})
        return {
            name: key
            for key, name in named_files(needed)
            if key[0] != "tracking" or (with_tracking and name != SIMULATED)
        }

    def fingerprint(self, with_tracking: bool) -> str:
        digests = [self.files.digest(name) for name in self.file_names(with_tracking)]
        return hashlib.sha256(
            json.dumps([self.name, self.use, self.document.data, digests]).encode()
        ).hexdigest()

    def tracking(self) -> list[Tracking]:
        with at("tracking"):
            return [self.files.read("tracking", name) for name in self.settings.tracking if name != SIMULATED]

    @property
    def is_scheduled(self) -> bool:
        return all(measurement.is_scheduled() for measurement in self.measurements.values())

    def check(self, with_tracking: bool) -> None:
        """Refuse missing files, and names that refer to nothing."""
        files, settings = self.file_names(with_tracking), self.settings
        missing = [name for name in files if self.files.locate(name) is None]
        if missing:
            raise MissingFiles(self.files.missing(missing, settings.archive), key=files[missing[0]])
        for name in settings.bodies:
            self.world.body(name)
        first = next(iter(self.arcs.values()))
        for name in settings.stations:
            self.world.site(name, first.epoch)
        for name, landmark in settings.landmarks.items():
            with at("landmarks", name, "body"):
                self.world.body(landmark.body)
        blocks: dict[tuple[str, ...], Mapping[str, Any]] = {
            ("forces",): settings.forces,
            ("measurements",): settings.measurements,
            ("outputs", "mappings"): settings.outputs.mappings,
        }
        for key, block in blocks.items():
            for name, entry in block.items():
                with at(*key, name, "arcs"):
                    chosen("arc", self.arcs | {spec.entry: spec for spec in self.arcs.values()}, entry.arcs)
        # A parameter's name starts with its owner's, so these owners must differ.
        owners = {
            "body": [*settings.bodies, *(arc.center for arc in settings.arcs.values())],
            "arc": self.arcs,
        }
        owners |= {"landmark": settings.landmarks, "station": settings.stations, "force": settings.forces}
        seen: dict[str, str] = {}
        for kind, names in owners.items():
            for name in names:
                is_harmless = kind == "force" and settings.forces[name].kind in (
                    "gravity",
                    "tide",
                    "relativity",
                )
                if not is_harmless and seen.setdefault(name.lower(), kind) != kind:
                    raise InputError(
                        f"'{name}' is also the name of a {seen[name.lower()]}", key=(f"{kind}s", name)
                    )
        _refuse_too_large(self)

    def without_estimation(self) -> "Case":
        document = self.document.without("estimate", "consider", "outputs")
        return replace(
            self,
            document=document.with_value("outputs.noise", self.settings.outputs.noise, ()),
            _settings=None,
        )

    def truth(self) -> "Case":
        """The case that simulated data come from."""
        document = self.document
        for path, value in self.settings.truth.set.items():
            document = document.with_value(path, value, ("truth", "set", path))
        return replace(self, document=document, _settings=None) if self.settings.truth.set else self


_recent: dict[str, Case] = {}
_receiving = threading.Lock()


def _received(token: str, fields: tuple[Any, ...]) -> Case:
    with _receiving:
        _recent[token] = _recent.pop(token) if token in _recent else Case(*fields)
        for old in list(_recent)[:-_RECENT_CASES]:
            del _recent[old]
        return _recent[token]


def chosen(kind: str, entries: Mapping[str, Entry], patterns: list[str] | None) -> dict[str, Entry]:
    """The entries that the patterns name. Each pattern must name some."""
    for pattern in patterns or []:
        if not any(matches(name, [pattern]) for name in entries):
            raise InputError(unknown(kind, pattern, entries))
    return {name: entry for name, entry in entries.items() if patterns is None or matches(name, patterns)}


def _refuse_too_large(case: Case) -> None:
    """Judged from the settings alone, before anything is flown or allocated."""
    parameters, total = _least_parameters(case), 0.0
    if parameters > MOST_GLOBAL_PARAMETERS:
        raise InputError(
            f"there are more global parameters than the limit of {MOST_GLOBAL_PARAMETERS:,}",
            key=("estimate",),
        )
    for arc in case.arcs.values():
        rows = 0.0
        for name, measurement in case.measurements.items():
            if not case.applies(measurement.arcs, arc.name):
                continue
            schedules = [getattr(measurement, "times", None), *getattr(measurement, "looks", {}).values()]
            count = sum(_scheduled(each, arc) for each in schedules if isinstance(each, Schedule))
            rows, total = rows + count, total + count
            if total > MOST_SCHEDULED:
                raise InputError(
                    f"the case reaches {total:.3g} observations, above the limit of {MOST_SCHEDULED:,}",
                    key=("measurements", name, "times"),
                )
            if rows * (parameters + 6) > LARGEST_DESIGN:
                raise InputError(
                    f"{rows:,.0f} observations of {parameters + 6:,} parameters in the arc '{arc.name}' "
                    f"exceed the limit of {LARGEST_DESIGN:,} partials; cut it into several with 'split'",
                    key=("measurements", name, "times"),
                )


def _scheduled(schedule: Schedule, arc: ArcSpec) -> float:
    """About how many points fall to this arc, before any mask."""

    def offset(moment: TimeSpec) -> float:
        if isinstance(moment.origin, Epoch):
            return moment.origin - arc.epoch
        return {"start": arc.start, "stop": arc.stop}.get(moment.origin, moment.offset)

    if not (schedule.count or schedule.step):
        return len(schedule.at or ())
    span = offset(schedule.stop) - offset(schedule.start)
    inside = max(0.0, min(offset(schedule.stop), arc.stop) - max(offset(schedule.start), arc.start))
    count = schedule.count or span / (schedule.step or 1.0)
    share = inside / span if schedule.is_dated and span > 0 else 1.0
    return max(count, 0) * share * (min(schedule.daily.duration / DAY, 1) if schedule.daily else 1)


def _least_parameters(case: Case) -> int:
    """The landmark coordinates and gravity coefficients, which are what can be many. Counting stops past the
    limit."""
    settings, estimate = case.settings, case.settings.estimate
    count = 3 * sum(bool(estimate.landmarks or each.prior) for each in settings.landmarks.values())
    patterns = [*estimate.parameters, *estimate.per_arc, *settings.consider.parameters]
    is_chosen = re.compile("|".join(map(translate, patterns)) or "$", re.IGNORECASE).match
    degrees: dict[str, int] = {}
    for force in settings.forces.values():
        if isinstance(force, GravitySettings):
            whole = estimate.gravity[force.body].degree if force.body in estimate.gravity else 0
            degree = whole if force.degree is None else force.degree
            degrees[force.body] = max(degrees.get(force.body, 0), degree)
    for body, degree in degrees.items():
        for n in range(2, degree + 1):
            if body in estimate.gravity and n <= estimate.gravity[body].degree:
                count += 2 * n + 1
            else:
                names = (f"{body}.{kind}_{n}_{m}" for kind in "cs" for m in range(kind == "s", n + 1))
                count += sum(bool(is_chosen(name)) for name in names)
            if count > MOST_GLOBAL_PARAMETERS:
                return count
    return count


def _expand(entry: str, settings: ArcSettings, files: Files) -> Iterator[ArcSpec]:
    if settings.epoch is not None:
        whole = _spec(entry, entry, settings, settings.epoch, None)
        if settings.split is None:
            yield whole
            return
        count = int(np.ceil((whole.stop - whole.start) / settings.split - 1e-9))
        if count > MOST_ARCS or abs(whole.start) > 1e-6:
            raise InputError(
                f"an arc that is split must start at its epoch, and make {MOST_ARCS:,} arcs at most",
                key=("split",),
            )
        names = [f"{entry}_{index + 1:0{max(3, len(str(count)))}}" for index in range(count)]
        for index, name in enumerate(names):
            length = min(settings.split, whole.stop - index * settings.split)
            epoch = whole.epoch + index * settings.split
            yield ArcSpec(name, entry, epoch, 0.0, length, length, None, names[index - 1] if index else None)
        return
    with within("table"):
        table = files.table(settings.table or "", ["name", "epoch", *STATE_UNITS])
        states = np.column_stack([table.numbers(name, unit) for name, unit in STATE_UNITS.items()])
        rows: dict[str, tuple[str, Epoch]] = {}
        for row, (name, date) in enumerate(zip(table.text("name"), table.text("epoch"), strict=True)):
            try:
                if name.lower() in rows:
                    raise InputError(f"there are two arcs named '{name}'")
                rows[name.lower()] = parse_name(name), Epoch.parse(date)
            except InputError as error:
                raise table.error(row, error.cause) from None
    for (name, epoch), state in zip(rows.values(), states, strict=True):
        yield _spec(name, entry, settings, epoch, state)


def _spec(name: str, entry: str, settings: ArcSettings, epoch: Epoch, state: Array | None) -> ArcSpec:
    epoch = epoch.to("TDB")

    def offset(moment: TimeSpec) -> float:
        return moment.origin - epoch if isinstance(moment.origin, Epoch) else moment.offset

    start, stop, end = (
        offset(settings.start),
        offset(settings.stop),
        offset(settings.predict_to or settings.stop),
    )
    if stop - start < 1e-3 or end < stop:
        key = "predict_to" if end < stop else "stop"
        raise InputError(f"this must come after '{'stop' if end < stop else 'start'}'", key=(key,))
    if max(-start, end) > LONGEST_ARC:
        raise InputError(
            "an arc must lie within 100 years of its epoch", key=("stop" if end > -start else "start",)
        )
    return ArcSpec(name, entry, epoch, start, stop, end, state)
