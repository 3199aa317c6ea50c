"""What a fit leaves behind: its report, its tables and `fit.json`."""
