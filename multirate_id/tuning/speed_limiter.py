"""The drive controllers' limiter, through which even the command's timeout passes."""

import math
from typing import Any

from multirate_id.errors import SettingsError
from multirate_id.tuning.axes import Axis
from multirate_id.tuning.parameters import Known, Missing, Proposal, larger, tightened, together
from multirate_id.tuning.sections import Section, is_number

# Each key's sign, and the key whose size it takes if it is absent. The first one sets the group.
SPEEDS = {"max_velocity": (1, ""), "min_velocity": (-1, "max_velocity")}
SIGNED_RATES = {"max_acceleration": (1, ""), "min_acceleration": (-1, "max_acceleration")}
RATES = {
    "max_acceleration": (1, ""),
    "max_acceleration_reverse": (-1, "max_acceleration"),
    "max_deceleration": (-1, "max_acceleration_reverse"),
    "max_deceleration_reverse": (1, "max_acceleration"),
}
JERKS = {"max_jerk": (1, ""), "min_jerk": (-1, "max_jerk")}
SWITCHES = {"humble": False, "jazzy": True}  # the default of has_*_limits; later ones have none


class Limiter:
    """The limits under `linear.x`, `linear.y` or `angular.z`, as a distribution reads them."""

    def __init__(self, section: Section, distro: str, *, switched: bool = True) -> None:
        """Take a controller's section of the file.

        Only diff_drive_controller's limits were ever `switched` on by a parameter.
        """
        self._section, self._distro = section, distro
        self._has_switches = switched and distro in SWITCHES
        rates = SIGNED_RATES if distro == "humble" else RATES
        self._groups = {"velocity": SPEEDS, "acceleration": rates, "jerk": JERKS}

    def tuned(self, axis: Axis, factor: float, *, lift: bool) -> dict[str, Proposal]:
        """Return the robot's limits, times `factor`, where they are tighter than the owner's."""
        speeds = {"max_velocity": "upper", "min_velocity": "lower"}
        found = {key: axis.limit(name, factor) for key, name in speeds.items()}
        values = self._merged("velocity", found, lift=lift)
        return values | self._merged("acceleration", self._rates(axis, factor), lift=False)

    def require_a_stop(self) -> None:
        """Raise SettingsError if these limits could keep a moving robot from stopping."""
        for kind, keys in self._groups.items():
            for key, value in self._in_force(kind).items():
                sign = keys[key][0]
                if not is_number(value) or sign * value > 0:
                    continue
                # A speed or a start may be banned. The way back to 0 may not.
                may_be_banned = kind == "velocity" or (keys is RATES and "acceleration" in key)
                if value != 0 or not may_be_banned:
                    raise SettingsError(
                        f"With {self._section.prefix}{key} at {value:g}, {self._section.node} "
                        f"could not stop the robot. Make it {'above' if sign > 0 else 'below'} 0 "
                        "or remove it, and tune again. Nothing was written."
                    )

    def _rates(self, axis: Axis, factor: float) -> dict[str, Known | Missing]:
        if self._distro == "humble":
            # Its limits are signed, so the one that speeds the robot up brakes it in reverse.
            return {
                key: larger(
                    axis.ramp("speed_up", sign * factor, below_zero=sign < 0),
                    axis.ramp("slow_down", sign * factor, below_zero=sign > 0),
                )
                for key, (sign, _) in SIGNED_RATES.items()
            }
        return {
            key: axis.ramp(
                "speed_up" if "acceleration" in key else "slow_down",
                sign * factor,
                below_zero=key.endswith("reverse"),
            )
            for key, (sign, _) in RATES.items()
        }

    def _merged(
        self, kind: str, found: dict[str, Known | Missing], *, lift: bool
    ) -> dict[str, Proposal]:
        own = self._in_force(kind)
        if not own:
            return self._switched_on(kind, found)
        values = {key: tightened(own[key], limit, lift=lift) for key, limit in found.items()}
        for key, (_, source) in self._groups[kind].items():
            follows = self._own(key) is None and not isinstance(values[key], Known)
            if follows and isinstance(values.get(source), Known):
                values[key] = Known(own[key], f"as {source} implied before")
        return values

    def _switched_on(self, kind: str, found: dict[str, Known | Missing]) -> dict[str, Proposal]:
        """Return a group of limits with the switch that enables it.

        Half a group would leave the rest to a placeholder, or to the wrong limit.
        """
        values = together(found)
        is_whole = all(isinstance(value, Known) for value in values.values())
        is_on = not self._has_switches or (self._section.in_file and self._is_on(kind))
        if is_on or not is_whole:
            return values
        return {f"has_{kind}_limits": Known(True, "switches these limits on"), **values}

    def _in_force(self, kind: str) -> dict[str, Any]:
        """Return a group's limits, or nothing if the controller passes over them."""
        keys = self._groups[kind]
        if not self._is_on(kind) or self._own(next(iter(keys))) is None:
            return {}
        values: dict[str, Any] = {}
        for key, (sign, source) in keys.items():
            values[key] = self._own(key)
            if values[key] is None:
                implied, flip = values[source], sign * keys[source][0]
                values[key] = flip * implied if is_number(implied) else implied
        return values

    def _is_on(self, kind: str) -> bool:
        if not self._has_switches:
            return True
        return bool(self._section.get(f"has_{kind}_limits", SWITCHES[self._distro]))

    def _own(self, key: str) -> Any:
        value = self._section.get(key)
        return None if isinstance(value, float) and math.isnan(value) else value
