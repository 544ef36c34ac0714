import numpy as np
import pytest
from cytherea.methods.geometry.sphere import direction
from cytherea.methods.region.frame import frame_over, geometry_of


@pytest.mark.parametrize("lon_deg", [0, 180])
def test_a_frame_runs_on_across_the_edges_of_longitude(lon_deg):
    corners = direction([60, 60, 61, 61], lon_deg + np.array([-1, 1, -1, 1]))
    geometry = geometry_of(frame := frame_over("left", None, corners))
    rows, cols = geometry.positions(corners)
    assert frame.cols < 1600 and cols.min() > -0.1 and cols.max() < frame.cols
    assert np.allclose(geometry.directions(rows, cols), corners)
