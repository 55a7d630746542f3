"""Latitudes and longitudes as places on a plane."""

from typing import Any


class LocalPlane:
    """Metres east and north of an origin, as complex numbers. Numbers and arrays both work."""

    def __init__(self, latitude: float, longitude: float) -> None:
        from pyproj import Proj  # a robot without a GPS need not load it

        self._projection = Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, ellps="WGS84")

    def place(self, latitude: Any, longitude: Any) -> Any:
        """Return east + i north for a position in degrees."""
        east, north = self._projection(longitude, latitude)
        return east + 1j * north

    def degrees(self, place: Any) -> tuple[Any, Any]:
        """Return the latitude and the longitude of a place."""
        longitude, latitude = self._projection(place.real, place.imag, inverse=True)
        return latitude, longitude


def is_position(latitude: Any, longitude: Any) -> Any:
    """Tell whether these degrees are a fix. Receivers without one send NaN or zeros."""
    return (abs(latitude) <= 90) & (abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
