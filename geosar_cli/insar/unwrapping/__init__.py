"""The parts of `unwrap`: its solvers, and what ties islands and tiles together."""
