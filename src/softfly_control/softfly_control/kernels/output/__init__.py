"""The last stages of a tick: the attitude loop, the commander and the supervisor."""
