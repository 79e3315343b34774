"""Other tools' logs as flight logs."""
