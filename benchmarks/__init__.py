"""Speed and memory, as ratios against peers that are timed in the same run."""
