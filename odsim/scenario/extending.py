"""Users' own forces and measurements."""

from typing import TypeVar

from odsim.dynamics.forces import FORCES
from odsim.dynamics.forces.custom import CustomForce
from odsim.errors import InputError
from odsim.measurements.onboard.custom import CustomMeasurement
from odsim.measurements.registry import MEASUREMENTS
from odsim.settings import quantity

__all__ = ["CustomForce", "CustomMeasurement", "quantity", "register"]

Custom = TypeVar("Custom", bound=type)


def register(cls: Custom) -> Custom:
    """A class decorator, after which scenarios can give the class's `kind` as a `type`."""
    if not issubclass(cls, CustomForce | CustomMeasurement) or not isinstance(
        getattr(cls, "kind", None), str
    ):
        raise InputError(f"{cls.__name__} must subclass CustomForce or CustomMeasurement, and set 'kind'")
    for key in cls.estimable.keys() - cls.model_fields.keys():
        raise InputError(f"{cls.__name__} lists '{key}' as estimable, but has no such field")
    (FORCES if issubclass(cls, CustomForce) else MEASUREMENTS).add(cls)  # type: ignore[arg-type]
    return cls
