"""The `softfly` command, its reports and its benchmarks."""
