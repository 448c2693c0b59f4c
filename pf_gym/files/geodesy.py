"""Latitude and longitude as local metres."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Origin = tuple[float, float]  # latitude and longitude (degrees, WGS 84)


def to_metres(degrees: ArrayLike, origin: Origin) -> NDArray[np.float64]:
    """Metres east and north (..., 2) of `origin`, for latitudes and longitudes (..., 2)."""
    from pymap3d import geodetic2enu

    pairs = np.asarray(degrees, dtype=np.float64)
    east, north, _ = geodetic2enu(pairs[..., 0], pairs[..., 1], 0.0, *origin, 0.0)
    return np.stack([east, north], axis=-1)


def off_the_globe(degrees: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which pairs (P, 2) cannot be a latitude and a longitude. Longitude may run to 360°."""
    return (np.abs(degrees[:, 0]) > 90) | (np.abs(degrees[:, 1]) > 360)


def could_be_degrees(pairs: NDArray[np.float64], *, named: bool) -> bool:
    """Whether pairs (P, 2) move as little as degrees do. Those `named` x and y need more proof."""
    pairs = pairs[~np.isnan(pairs[:, 0])]
    if not len(pairs) or (off_the_globe(pairs).any() and off_the_globe(pairs[:, ::-1]).any()):
        return False
    span = np.ptp(pairs, axis=0).max()
    return bool(0 < span < 0.1 and np.abs(pairs).max() > 5 if named else 0 < span < 1)
