"""The flight log, and reading, writing, recording, playing and importing bags."""
