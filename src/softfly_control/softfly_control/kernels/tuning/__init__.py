"""The tuner, which identifies the gains and the delay in flight. See docs/estimator.md."""
