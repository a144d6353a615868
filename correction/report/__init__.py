"""A run's report: `content` makes one document, which `html` and `pdf` lay out, and `page` writes the files."""
