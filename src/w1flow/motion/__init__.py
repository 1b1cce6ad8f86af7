"""Frames in, displacement and its error out: coherent motion, drift, tracing, turnover and the noise floor."""

from w1flow.motion.drift import remove_drift
from w1flow.motion.following import follow_motion
from w1flow.motion.noise_floor import above_noise
from w1flow.motion.tracing import trace_displacement
from w1flow.motion.turnover import relative_turnover

__all__ = [
    "above_noise",
    "follow_motion",
    "relative_turnover",
    "remove_drift",
    "trace_displacement",
]
