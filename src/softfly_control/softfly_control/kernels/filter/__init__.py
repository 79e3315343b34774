"""The Kalman filter of the pose: its model, its gate and the markers that it learns."""
