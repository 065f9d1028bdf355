"""The measurement types. Each is one file, and one line here."""

from odsim.measurements.measurement import MeasurementSettings
from odsim.measurements.onboard.altimetry import Altimetry
from odsim.measurements.onboard.sar import Sar
from odsim.measurements.radio.delta_dor import DeltaDor
from odsim.measurements.radio.doppler import Doppler
from odsim.measurements.radio.open_loop import OpenLoop
from odsim.measurements.radio.plasma_free import PlasmaFreeDoppler, PlasmaFreeRange
from odsim.measurements.radio.ranging import Range
from odsim.measurements.radio.tdmc import Tdmc
from odsim.settings import Registry

MEASUREMENTS: Registry[MeasurementSettings] = Registry(
    "measurement",
    Altimetry,
    Sar,
    Doppler,
    Range,
    DeltaDor,
    PlasmaFreeDoppler,
    PlasmaFreeRange,
    Tdmc,
    OpenLoop,
)
