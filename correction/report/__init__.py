"""A run's report: `plots` draws, and `page` writes the files."""
