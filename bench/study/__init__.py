"""The problems that the benchmarks and some tests share: the paper's, and public data."""
