"""The corrections. Each is one file, and one line here."""

from odsim.measurements.corrections import antenna, corona, ionosphere, shapiro, troposphere
from odsim.measurements.corrections.correction import Correction
from odsim.settings import Registry

CORRECTIONS: Registry[Correction] = Registry(
    "correction",
    shapiro.Shapiro,
    troposphere.Troposphere,
    ionosphere.Ionosphere,
    corona.Corona,
    antenna.Antenna,
)
