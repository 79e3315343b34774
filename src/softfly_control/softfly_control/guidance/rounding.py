"""Rounding a reference's corners, and nothing else of it."""

import numpy as np


def rounded(rows: np.ndarray, corners: np.ndarray, reach: int) -> np.ndarray:
    """Average each row near a marked one with those up to `reach` away. The first row stays."""
    weights = np.bartlett(2 * reach + 1) / reach

    def averaged(values: np.ndarray) -> np.ndarray:
        return np.convolve(np.pad(values, reach, mode="edge"), weights, mode="valid")

    near = averaged(averaged(corners.astype(float))) > 0.0
    share = averaged(near.astype(float)) * np.minimum(np.arange(len(rows)) / reach, 1.0)
    smooth = np.column_stack([averaged(column) for column in rows.T])
    return rows + share[:, None] * (smooth - rows)
