"""Benchmarks: `make bench`, or `make bench BENCH="peers lag"`. See docs/performance.md."""
