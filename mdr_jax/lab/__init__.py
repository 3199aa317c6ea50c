"""The laboratory round the kernel: records, fits to them, sweeps, reports and the command."""
