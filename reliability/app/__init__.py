"""The simulate command, and what it shares with train: Hydra config -> typed values -> a run."""
