"""Our chunks against the zarr package's, in both directions."""

import numpy as np
import pytest
import zarr
from cytherea.engine.store.chunked import ChunkedArray
from zarr.codecs import BloscCodec

CASES = [((), ()), ((0, 3), (1, 3)), ((10,), (4,)), ((9, 13), (4, 5)), ((3, 8, 7), (3, 4, 7))]


@pytest.mark.parametrize("dtype", ["bool", "uint8", ">i2", "int64", "float32", "float64"])
@pytest.mark.parametrize(("shape", "chunks"), CASES)
def test_each_reads_what_the_other_wrote(tmp_path, dtype, shape, chunks):
    values = np.asarray(np.random.default_rng(1).integers(0, 3, shape)).astype(dtype)
    ChunkedArray.create(tmp_path / "ours", shape, dtype, chunks)[...] = values
    theirs = zarr.create_array(
        tmp_path / "theirs", shape=shape, dtype=dtype.strip(">"), chunks=chunks, compressors=BloscCodec()
    )
    theirs[...] = values.astype(values.dtype.newbyteorder("<"))
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "ours", mode="r")[...], values)
    np.testing.assert_array_equal(ChunkedArray.open(tmp_path / "theirs")[...], values)


def test_parts_that_straddle_chunks_behave_as_in_numpy(tmp_path):
    random, plain = np.random.default_rng(2), np.zeros((23, 17), np.float32)
    stored = ChunkedArray.create(tmp_path / "a", plain.shape, plain.dtype, (5, 6))
    for _ in range(60):
        written, read = (tuple(slice(*sorted(random.integers(0, 26, 2))) for _ in range(2)) for _ in range(2))
        plain[written] = stored[written] = random.normal(size=plain[written].shape)
        np.testing.assert_array_equal(stored[read], plain[read])
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a", mode="r")[...], plain)
    with pytest.raises(IndexError, match="step"):
        stored[::2]
