"""The columns that say which series and pass a row is about."""

from odsim.measurements.series import Series
from odsim.outputs.table import ARC, Column

SERIES_COLUMNS = {
    "arc": ARC,
    "measurement": Column("The measurement"),
    "observable": Column("What is measured"),
    "link": Column("The stations and bands, the landmark, or the component"),
    "unit": Column("That of the row's values and sigmas"),
    "pass": Column("ARC/TRACKER/NUMBER, where the tracker is a station or an instrument's measurement"),
}


def series_labels(series: Series) -> dict[str, str]:
    return {
        "measurement": series.measurement,
        "observable": series.observable,
        "link": str(series.link),
        "unit": series.unit,
    }
