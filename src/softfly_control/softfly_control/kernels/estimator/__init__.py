"""The first stage of a tick: from mocap frames to the predicted state. See docs/estimator.md."""
