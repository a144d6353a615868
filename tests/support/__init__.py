"""What tests and benchmarks share: real brokers, real daemons, and an outside observer."""
