"""Turns a case's solution into its result."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from odsim.errors import InputError, unknown
from odsim.estimation.solution import Errors
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.outputs.budget import error_budget
from odsim.outputs.gravity import estimated_fields, field_sheets, gravity_sheets
from odsim.outputs.subsets import history, influence
from odsim.parameters import matches
from odsim.problem.solving import Solved
from odsim.results.case import CaseResult
from odsim.results.estimates import estimates_from_table
from odsim.results.outputs import CaseOutputs
from odsim.results.records import CaseInputs, Covariance, Metric
from odsim.results.table import ResultTable

LARGEST_DENSE = 4000  # parameters whose whole covariance is kept as one matrix
_DEFAULT_FOCUS = 60


def summarize(solved: Solved) -> CaseResult:
    with solved.case.document.locating():
        return _Summary(solved).result()


def ellipse(covariance: Array) -> tuple[float, float, float]:
    """The semi-axes, and the major one's angle from T towards R, of a covariance of B·R and B·T."""
    values, vectors = np.linalg.eigh(covariance)
    return (
        float(np.sqrt(values[1])),
        float(np.sqrt(max(values[0], 0))),
        float(np.arctan2(*vectors[:, 1]) % np.pi),
    )


class _Summary:
    def __init__(self, solved: Solved) -> None:
        self.solved, self.case = solved, solved.case
        self.metrics = {name: value for arc in solved.arcs.values() for name, value in arc.metrics.items()}
        self.parts: dict[str, list[ResultTable]] = defaultdict(list)
        self.epoch = next(iter(self.case.arcs.values())).epoch
        self.blocks: list[Covariance] = []
        self.rows: dict[str, dict[str, Any]] = {}

    def result(self) -> CaseResult:
        solved, outputs = self.solved, self.case.settings.outputs
        self._parameters()
        for name, arc in solved.arcs.items():
            for key, sheet in arc.sheets.items():
                self.parts[key].append(self._batches(name, sheet) if key == "batches" else sheet)
        sigmas = {name: row["sigma"] for name, row in self.rows.items()}
        for key, sheet in gravity_sheets(solved, sigmas):
            self.parts[key].append(sheet)
        if "shadr" in outputs.export:
            self.parts["field"] += field_sheets(solved, sigmas)
        focus = self._focus()
        true_blocks = self._budget(focus) if outputs.budget else []
        self._derived()
        for key, wanted, study in (
            ("history", outputs.history, history),
            ("influence", outputs.influence, influence),
        ):
            if wanted and focus:
                self.parts[key].append(study(solved, focus))
        observations = self._count()
        sheets = {"parameters": ResultTable.from_rows(list(self.rows.values()))} | {
            key: ResultTable.stacked(parts) for key, parts in self.parts.items() if parts
        }
        self._allan_metrics(sheets.get("allan"))
        self._noise_metrics(sheets.get("passes"))
        details: dict[str, Any] = {
            "epoch": f"{self.epoch.iso(digits=9)} TDB",
            "focus": list(focus),
            "use": list(self.case.measurements),
            "settings": self.case.document.data,
        }
        details["export"] = outputs.export
        return CaseResult(
            name=self.case.name,
            description=self.case.description,
            observations=observations,
            inputs=CaseInputs(**details),
            outputs=CaseOutputs(
                estimates=estimates_from_table(sheets.pop("parameters")),
                covariances=self.blocks,
                true_covariances=true_blocks,
                metrics={name: Metric(*pair) for name, pair in self.metrics.items()},
                tables=sheets,
            ),
        )

    def _add(
        self,
        name: str,
        kind: str,
        unit: str,
        value: float,
        apriori: float | None,
        formal: float,
        sigma: float,
    ) -> None:
        nominal = self.solved.roles[name].parameter.value if name in self.solved.roles else np.nan
        self.rows[name] = {
            "name": name, "kind": kind, "unit": unit, "value": value, "value_apriori": nominal,
            "sigma_apriori": apriori or np.nan, "sigma": sigma, "sigma_formal": formal,
        }  # fmt: skip

    def _parameters(self) -> None:
        solved, solution = self.solved, self.solved.solution
        groups: Iterable[tuple[list[str], Errors]]
        if len(solution.names) <= LARGEST_DENSE:
            groups = [(solution.names, solution.errors(solution.names))]
        else:
            note(
                f"With over {LARGEST_DENSE} parameters, the covariance is kept "
                "for the global ones and for each arc's own."
            )
            local = [arc.local for arc in solution.arcs.values()]
            groups = chain(
                zip(local, solution.errors_of([(names, None, None) for names in local]), strict=True),
                [(solution.shared, solution.shared_errors())],
            )
        for names, errors in groups:
            self.blocks.append(Covariance(names, solved.covariance(errors)))
            for name, formal, whole in zip(
                names, errors.variances(), np.diag(self.blocks[-1].matrix), strict=True
            ):
                role = solved.roles[name]
                self._add(
                    name,
                    "estimated",
                    role.parameter.unit,
                    solved.value(name),
                    role.sigma,
                    np.sqrt(formal),
                    np.sqrt(whole),
                )
        for name, sigma in zip(solved.consider, solved.consider_sigmas, strict=True):
            self._add(
                name,
                "considered",
                solved.roles[name].parameter.unit,
                solved.value(name),
                sigma,
                np.nan,
                sigma,
            )
        all_mapped = [(arc, *pair) for arc, result in solved.arcs.items() for pair in result.mapped]
        requests = [
            (rows.names, rows.design, (arc, rows.batches) if rows.batches else None)
            for arc, _, rows in all_mapped
        ]
        for (arc, mapped, _), errors in zip(all_mapped, solution.errors_of(requests), strict=True):
            matrix = solved.covariance(errors)
            if mapped.ephemeris_time is not None:
                time = mapped.ephemeris_time + (self.case.arcs[arc].epoch - self.epoch)
                self.parts["ephemeris_covariance"].append(
                    ResultTable({"arc": np.array([arc]), "time": np.array([time]), "matrix": matrix[None]})
                )
                continue
            self.blocks.append(Covariance(list(mapped.units), matrix))
            for row in zip(
                mapped.units.items(),
                mapped.prediction.value,
                errors.variances(),
                np.diag(matrix),
                strict=True,
            ):
                self._add(row[0][0], "mapped", row[0][1], row[1], None, np.sqrt(row[2]), np.sqrt(row[3]))
            if f"{mapped.owner}.b_r" in mapped.units:
                for key, value, unit in zip(
                    ("semi_major", "semi_minor", "angle"),
                    ellipse(matrix[:2, :2]),
                    ("km", "km", "rad"),
                    strict=True,
                ):
                    self.metrics[f"{mapped.owner}.{key}"] = value, unit

    def _derived(self) -> None:
        """Parameters again, in other conventions: J2, and the antenna in the structural frame."""
        antenna = self.case.settings.spacecraft.antenna
        origins = zip("xyz", (antenna and antenna.center_of_mass) or (), strict=False)
        derived = [(f"antenna.{axis}", f"antenna.structural_{axis}", 1.0, origin) for axis, origin in origins]
        for body in estimated_fields(self.solved):
            factor = -np.sqrt(5) if self.case.world.body(body).normalized else -1.0
            derived.append((f"{body}.c_2_0", f"{body}.j2", factor, 0.0))
        for source, name, factor, offset in derived:
            if row := self.rows.get(source):
                sigmas = (abs(factor) * row[key] for key in ("sigma_apriori", "sigma_formal", "sigma"))
                self._add(name, "derived", row["unit"], factor * row["value"] + offset, *sigmas)
                if "sigma_true" in row:
                    self.rows[name]["sigma_true"] = abs(factor) * row["sigma_true"]

    def _noise_metrics(self, passes: ResultTable | None) -> None:
        """The RMS of the sigmas of all of a station's range rates, combined or not."""
        if passes is None or not self.case.settings.noise:
            return
        range_rates = passes.where((passes["unit"] == "km/s") & (passes["link"] != ""))
        # A pass is labelled ARC/STATION/NUMBER, and a combination's station is its transmitter.
        stations = np.array([label.split("/")[1] for label in range_rates["pass"]])
        for station in dict.fromkeys(stations.tolist()):
            own = range_rates.where(stations == station)
            variance = np.average(own["sigma"] ** 2, weights=own["count"])
            self.metrics[f"{station}.doppler_sigma"] = float(np.sqrt(variance)), "km/s"

    def _batches(self, arc: str, sheet: ResultTable) -> ResultTable:
        """Each batch's estimate and uncertainty, in units of its a priori sigma."""
        variances, consider = self.solved.solution.batch_errors(arc)
        sigmas = np.sqrt(variances + (consider**2 @ self.solved.consider_sigmas**2).reshape(-1, 3))
        values = self.solved.arcs[arc].chain.values  # type: ignore[union-attr]
        for force in np.unique(sheet["force"]):
            self.metrics[f"{arc}.{force}.largest"] = float(np.abs(values[sheet["force"] == force]).max()), ""
        columns = {
            f"{key}_{axis}": array[:, k]
            for key, array in (("estimate", values), ("sigma", sigmas))
            for k, axis in enumerate("xyz")
        }
        return ResultTable(sheet.columns | columns, sheet.units)

    def _focus(self) -> dict[str, str]:
        units = {
            name: row["unit"] for name, row in self.rows.items() if row["kind"] in ("estimated", "mapped")
        }
        focus: dict[str, str] = {}
        for index, pattern in enumerate(self.case.settings.outputs.focus):
            found = {name: unit for name, unit in units.items() if matches(name, [pattern])}
            if not found and self.case.use is None:
                raise InputError(
                    unknown("estimated or mapped quantity", pattern, units), key=("outputs", "focus", index)
                )
            focus |= found
        if focus:
            return focus
        # With many arcs, the global parameters are what a study is about.
        ordered = sorted(
            units, key=lambda name: len(self.case.arcs) > 3 and name not in self.solved.estimated
        )
        return {name: units[name] for name in ordered[:_DEFAULT_FOCUS]}

    def _budget(self, focus: dict[str, str]) -> list[Covariance]:
        true_blocks = []
        for names, errors in self.solved.errors(list(focus)):
            shares, excess = error_budget(self.solved, errors)
            total, units = self.solved.variances(errors), [focus[name] for name in names]
            total = np.where(total > 0, total, np.nan)  # a mapped quantity may be known exactly
            for source, variance in shares.items():
                self.parts["budget"].append(
                    ResultTable.of(
                        name=names, source=source, unit=units, sigma=np.sqrt(variance), share=variance / total
                    )
                )
            if excess is not None:
                true_blocks.append(Covariance(names, self.solved.covariance(errors) + excess))
        true = {
            name: sigma
            for block in true_blocks
            for name, sigma in zip(block.names, np.sqrt(np.diag(block.matrix)), strict=True)
        }
        for name, row in self.rows.items() if true else ():
            row["sigma_true"] = true.get(name, np.nan)
        return true_blocks

    def _count(self) -> int:
        total = 0
        for name in self.case.measurements:
            counts = np.array(
                [arc.counts[name] for arc in self.solved.arcs.values() if name in arc.counts]
            ).reshape(-1, 3)
            kept, outside = int(counts[:, 0].sum()), int(counts[:, 1].max(initial=0) - counts[:, 2].sum())
            if outside > 0:
                self.parts["removed"].append(
                    ResultTable.of(arc="", measurement=name, rule="outside every arc", count=outside)
                )
            if outside < 0:
                note(f"In the case '{self.case.name}', some data of '{name}' fall in more than one arc.")
            if not kept:
                note(f"In the case '{self.case.name}', the measurement '{name}' has no observations.")
            total += kept
        return total

    def _allan_metrics(self, sheet: ResultTable | None) -> None:
        """At 60 s and 1000 s, over all of a measurement's links and arcs."""
        for (name, source), own in (sheet.groups("measurement", "source") if sheet else {}).items():
            for tau in (60, 1000) if source in ("total", "measured") else ():
                if len(near := own.where(np.abs(own["tau"] / tau - 1) < 0.15)):
                    value = np.sqrt(np.average(near["deviation"] ** 2, weights=near["points"]))
                    self.metrics[f"{name}.{'predicted' if source == 'total' else source}_allan_{tau}s"] = (
                        float(value),
                        "",
                    )
