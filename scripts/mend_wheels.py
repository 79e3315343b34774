"""Blank the Python include paths that the ROS 2 wheels' builder left in their CMake exports.

Usage: mend_wheels.py PREFIX
"""

import re
import sys
from pathlib import Path

BUILDER_PATHS = re.compile(r'"/[^"]*/include/python3[^"]*"')


def mend(prefix: Path) -> None:
    """Empty the quoted paths. The lines must stay: CMake needs a value for the property."""
    for export in prefix.glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        export.write_text(BUILDER_PATHS.sub('""', export.read_text()))


if __name__ == "__main__":
    mend(Path(sys.argv[1]))
