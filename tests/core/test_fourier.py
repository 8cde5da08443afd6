"""The transform of tiles, against SciPy's."""

import numpy as np
import pytest
from scipy import fft

from direg_geo.core.kriging.spectral import fourier


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize("size", [32, 48, 64])
def test_is_scipys_transform_and_restore_undoes_it(size, vectors, monkeypatch):
    monkeypatch.setattr(fourier, "has_vectors", lambda: vectors)
    tiles = np.random.default_rng(size).standard_normal((2, 3, size, size), np.float32)
    expected = fft.rfft2(tiles.astype(float).mT, norm="ortho").reshape(2, 3, -1)
    spectra = fourier.transform(tiles)
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(spectra, expected, atol=1e-5)
    np.testing.assert_allclose(fourier.restore(spectra, size), tiles, atol=1e-5)
