"""Where the interferometers stand, and which way their arms point."""

from dataclasses import dataclass

import erfa
import numpy as np

from mmcore.arrays import Array
from mmcore.constants import LIGHT_SPEED_M_S


@dataclass(frozen=True)
class Detector:
    """A site on the WGS-84 ellipsoid. Azimuths run from north to east; tilts are upwards."""

    latitude_deg: float
    longitude_deg: float
    elevation_m: float
    arm_azimuths_deg: tuple[float, float]
    arm_tilts_deg: tuple[float, float] = (0.0, 0.0)

    def position_s(self) -> Array:
        """Return the Earth-fixed position (3,), in light-seconds."""
        longitude, latitude = np.radians([self.longitude_deg, self.latitude_deg])
        return erfa.gd2gc(erfa.WGS84, longitude, latitude, self.elevation_m) / LIGHT_SPEED_M_S

    def tensor(self) -> Array:
        """Return the Earth-fixed response tensor (x x - y y) / 2 of the arms x and y, (3, 3)."""
        longitude, latitude = np.radians([self.longitude_deg, self.latitude_deg])
        up = erfa.s2c(longitude, latitude)
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        north = np.cross(up, east)
        x, y = (
            np.cos(tilt) * (np.cos(azimuth) * north + np.sin(azimuth) * east) + np.sin(tilt) * up
            for azimuth, tilt in np.radians([self.arm_azimuths_deg, self.arm_tilts_deg]).T
        )
        return (np.outer(x, x) - np.outer(y, y)) / 2


DETECTORS = {
    "H1": Detector(46.45514667, -119.40765714, 142.554, (324.0006, 234.0006), (-0.03549, 0.00072)),
    "L1": Detector(30.56289433, -90.77424039, -6.574, (252.2835, 162.2835), (-0.01788, -0.03499)),
    "V1": Detector(43.63141447, 10.50449661, 51.884, (19.4326, 289.4326)),
    "K1": Detector(36.41186034, 137.30595601, 414.181, (60.39623, 330.39643), (0.17999, -0.20781)),
    "G1": Detector(52.24514667, 9.80719278, 114.425, (68.3883, 334.0569)),
}
