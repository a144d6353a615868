"""The kit's page, and its HTTP door onto the service."""
