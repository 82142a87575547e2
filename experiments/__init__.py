"""Benchmarks and the paper's experiments, run against the release build over HTTP."""
