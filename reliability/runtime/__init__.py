"""How work is run: devices, threads, ranks, checkpoints and progress."""
