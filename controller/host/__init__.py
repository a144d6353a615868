"""The computer that a kit runs on: setting up, checking, and systemd."""
