"""Ready campaigns, the studies of the paper, and examples of cluster jobs."""
