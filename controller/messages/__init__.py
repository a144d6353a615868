"""The models of what a kit is told, and of what it publishes."""
