"""The default encoder for images: histograms of oriented gradients, reduced by a PCA."""

from collections.abc import Callable

import numpy as np

from poissonlearn._parameters import estimator, integer
from poissonlearn._progress import task
from poissonlearn._typing import Array
from poissonlearn.encoders.base import unit_rows
from poissonlearn.encoders.pictures.base import ImageEncoder
from poissonlearn.encoders.pictures.batches import Pictures
from poissonlearn.numerics import threads
from poissonlearn.numerics.context import generator, sample_rows
from poissonlearn.numerics.kernels.orientations import orientation_histograms, pooling_matrix

_FITTED_IMAGES = 10_000  # the principal axes are learned on a sample, to bound the time
_BATCH_SIZE = 256  # images in one thread's task
# Each axis is divided by this power of its variance. Full whitening, 0.5, would amplify the noise.
_WHITENING = 0.25
_VARIANCE_FLOOR = 1e-6  # as a share of the largest; below it, an axis holds only rounding errors
# From RGB bytes to the two opponent colours: red against green, and yellow against blue.
_OPPONENT_COLORS = np.array([[1, -1, 0], [0.5, 0.5, -1]], np.float32).T / 255


@estimator
class GradientEncoder(ImageEncoder):
    """Histograms of the directions of edges. They need neither training nor torch.

    The gradients of the square-rooted pixels are sorted into signed orientations and pooled on a
    grid; colour pictures add two coarse maps of hue. The square roots of these are projected on
    their principal axes, half whitened, and scaled to length 1.

    X is an array of shape (n, height, width) or (n, height, width, channels), or a list of paths,
    PIL images or arrays, of any sizes.

    Parameters
    ----------
    n_components : int, default=64
    n_orientations : int, default=8
    grid : int, default=8
        Cells along each side.
    size : int, default=48
        Larger pictures are shrunk to this many pixels on their longer side.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> GradientEncoder().fit_transform(load_digits().images).shape
    (1797, 64)
    """

    n_components: int = integer(64, at_least=1)
    n_orientations: int = integer(8, at_least=2)
    grid: int = integer(8, at_least=1)
    size: int = integer(48, at_least=2)

    def _fit(self, X: Pictures) -> int:
        self.shape_ = X.usual_shape(self.size)
        rows = sample_rows(len(X), _FITTED_IMAGES, generator(self.random_state))
        sample = self._in_batches(X, rows, lambda histograms: histograms).astype(np.float64)
        self.mean_ = sample.mean(axis=0).astype(np.float32)
        sample -= self.mean_
        variances, axes = np.linalg.eigh(sample.T @ sample / len(sample))
        kept = np.argsort(-variances)[: min(self.n_components, max(1, len(sample) - 1))]
        floor = _VARIANCE_FLOOR * variances.max() + 1e-30  # positive even if all images are equal
        spread = np.maximum(variances[kept], floor) ** _WHITENING
        self.components_ = (axes[:, kept] / spread).T.astype(np.float32, order="C")
        return len(kept)

    def _transform(self, X: Pictures) -> Array:
        def project(histograms: Array) -> Array:
            return unit_rows(np.einsum("ij,kj->ik", histograms - self.mean_, self.components_))

        return self._in_batches(X, np.arange(len(X)), project)

    def _in_batches(self, X: Pictures, rows: Array, finish: Callable[[Array], Array]) -> Array:
        """``finish`` of the histograms of these rows, which are never all in memory at once."""

        def encode(part: slice) -> Array:
            features = finish(self._histograms(X.pixels(rows[part], self.shape_)))
            advance()
            return features

        parts = threads.slices(len(rows), _BATCH_SIZE)
        with task("Encoding the pictures", len(parts)) as advance:
            return np.concatenate(threads.run(encode, parts))

    def _histograms(self, pixels: Array) -> Array:
        """For each image, the square roots of its edge histograms and of its maps of hue."""
        n, height, width, channels = pixels.shape
        edges = np.sqrt(orientation_histograms(pixels, self.n_orientations, self.grid))
        if channels == 1:
            return edges
        down, across = (pooling_matrix(x, max(1, self.grid // 2)) for x in (height, width))
        colors = pixels @ _OPPONENT_COLORS
        hues = np.einsum("nhwc,ha,wb->nabc", colors, down, across, optimize=True)
        return np.hstack([edges, (np.sign(hues) * np.sqrt(abs(hues))).reshape(n, -1)])
