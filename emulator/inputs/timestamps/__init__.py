"""Times and dates as users' files have them, for traces and trajectories alike."""
