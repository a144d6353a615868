"""The nouns: scans, spheres, patterns, references and the errors."""
