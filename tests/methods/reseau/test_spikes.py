"""Spikes are mended, and nothing else is touched."""

import numpy as np
import pytest
from cytherea.methods.reseau.spikes import mend_spikes
from cytherea.simulate.clouds.scene import with_bit_errors


def scene():
    """A shaded disc with sharp reseau marks and a lost line, and a star beside it."""
    rows, cols = np.indices((240, 240))
    values = 2 + (120 + cols / 4) / (1 + np.exp((np.hypot(rows - 120, cols - 120) - 100).clip(-20, 20) / 0.6))
    for row, col in np.mgrid[60:190:30.3, 60:190:30.2].reshape(2, -1).T:
        values *= 1 - 0.8 * np.exp(-0.5 * (np.hypot(rows - row, cols - col) / 0.8) ** 2)
    values += 150 * np.exp(-0.5 * (np.hypot(rows - 9, cols - 9) / 0.8) ** 2)
    values += np.random.default_rng(1).normal(0, 0.8, values.shape)
    values[97] = 0
    return values.round().clip(0, 255).astype(np.uint8)


def test_a_clean_frame_is_left_as_it_is():
    values = scene().astype("f4")
    values[150:153] = np.nan
    mended, spikes = mend_spikes(values)
    assert not spikes.any() and np.array_equal(mended, values, equal_nan=True)


@pytest.mark.parametrize(("rate", "scale"), [(0.001, 1), (0.007, 1), (0.007, 9e4), (0.007, 1e-6)])
def test_bit_errors_are_mended_in_any_units(rate, scale):
    clean = scene()
    spoilt = with_bit_errors(clean, rate, np.random.default_rng(2))
    mended, spikes = mend_spikes((scale * spoilt.astype(float)).astype("f4"))
    before, after = (np.abs(values - clean) > 12 for values in (spoilt.astype(float), mended / scale))
    assert after.sum() < 0.08 * before.sum() and np.mean(spoilt[spikes] != clean[spikes]) > 0.98
