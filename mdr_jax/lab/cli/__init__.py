"""The command line. Start at `main.py`; each command has a file of its own, with a `run`."""
