"""The fault campaign: seeded scans by real daemon processes, judged against clean ones. See docs/trust/speed.md."""
