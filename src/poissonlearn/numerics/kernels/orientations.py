"""Histograms of oriented gradients: the arithmetic of `GradientEncoder`, which needs no training."""

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.numerics.kernels.jit import kernel

# The square root of each brightness, which evens out the contrast of dark and bright parts.
_ROOTS = np.sqrt(np.arange(256, dtype=np.float32) / 255)


def pooling_matrix(n_pixels: int, n_cells: int) -> Array:
    """Entry (i, a) is the weight of pixel i in cell a: a tent that reaches the next cells' centres."""
    position = (np.arange(n_pixels) + 0.5) * n_cells / n_pixels - 0.5
    reach = max(1, n_cells / n_pixels)
    weights = np.maximum(1 - np.abs(position[:, None] - np.arange(n_cells)) / reach, 0)
    return (weights / weights.sum(axis=0)).astype(np.float32)


def orientation_histograms(pixels: Array, n_orientations: int, n_cells: int) -> Array:
    """For bytes of shape (n, height, width, channels), each picture's pooled gradient lengths."""
    n, height, width, _ = pixels.shape
    padded = _ROOTS[np.pad(pixels, [(0, 0), (1, 1), (1, 1), (0, 0)], mode="edge")]
    down = padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1]
    across = padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2]
    lengths = np.sqrt(down * down + across * across)
    # Directions are counted in bins, with a whole turn added to keep them positive.
    turns = np.arctan2(down, across) * np.float32(n_orientations / (2 * np.pi)) + n_orientations
    out = np.zeros((n, n_cells, n_cells * n_orientations), np.float32)
    _pool(lengths, turns, pooling_matrix(height, n_cells), pooling_matrix(width, n_cells), out)
    return out.reshape(n, -1)


@kernel
def _pool(lengths: Array, turns: Array, by_row: Array, by_column: Array, out: Array) -> None:
    """Add each pixel's gradient length to ``out``, in the cells and the bins that it lies between.

    A pixel has the gradient of its strongest channel. Each line of pixels is first pooled across
    the columns, and then added to the rows of cells.
    """
    n, height, width, channels = lengths.shape
    n_cells = by_row.shape[1]
    n_bins = out.shape[2] // n_cells
    line = np.empty(out.shape[2], np.float32)
    for image in range(n):
        for i in range(height):
            for place in range(len(line)):
                line[place] = 0
            for j in range(width):
                strongest = 0
                for channel in range(1, channels):
                    if lengths[image, i, j, channel] > lengths[image, i, j, strongest]:
                        strongest = channel
                length, turn = lengths[image, i, j, strongest], turns[image, i, j, strongest]
                if length == 0:
                    continue
                # The length is shared between the two nearest orientations.
                lower, upper, share = int(turn) % n_bins, (int(turn) + 1) % n_bins, turn - int(turn)
                for cell in range(n_cells):
                    weight = by_column[j, cell] * length
                    if weight > 0:
                        line[cell * n_bins + lower] += weight * (1 - share)
                        line[cell * n_bins + upper] += weight * share
            for cell in range(n_cells):
                if by_row[i, cell] > 0:
                    for place in range(len(line)):
                        out[image, cell, place] += by_row[i, cell] * line[place]
