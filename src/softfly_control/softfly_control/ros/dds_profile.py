"""Which settings file Fast DDS gets."""

import os
from pathlib import Path

_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def profile_environment() -> dict[str, str]:
    """Return the variable that names our file, or nothing if a file is named already."""
    if any(name in os.environ for name in _VARIABLES):
        return {}
    return {_VARIABLES[0]: str(Path(__file__).with_name("fastdds.xml"))}
