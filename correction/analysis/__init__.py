"""What is read from a finished pattern or a survey."""
