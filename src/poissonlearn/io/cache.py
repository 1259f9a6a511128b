"""Where downloads and computed features are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """``POISSONLEARN_CACHE``, or else the user's usual cache folder."""
    if chosen := os.environ.get("POISSONLEARN_CACHE"):
        return Path(chosen)
    return platformdirs.user_cache_path("poissonlearn", appauthor=False)
