"""Constants of the planet."""

import math

RADIUS_KM = 6051.0  # the sphere of the Venera and Magellan archives
PROJ_SPHERE = f"+R={RADIUS_KM * 1000:.0f}"
KM_A_DEGREE = math.radians(RADIUS_KM)
GM_KM3_S2 = 324858.592
SPIN_DEG_PER_DAY = 1.4814205  # IAU 1982, the frame of the Venera archive; the planet turns westward
