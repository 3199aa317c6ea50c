"""Records of tests, and how they are read from files and cleaned."""
