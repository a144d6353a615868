"""The kit's page, and its HTTP interface onto the service."""
