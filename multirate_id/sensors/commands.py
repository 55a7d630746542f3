"""The base's commands, which are read like a sensor and measure nothing."""

from multirate_id.sensors.samples import Sample
from multirate_id.sensors.sensor import Sensor, Values


class Commands(Sensor):
    """The base's commands.

    Their values go to the model of the base's response.
    """

    def measure(self, time: float, values: Values) -> list[Sample]:
        return []
