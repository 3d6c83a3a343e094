"""Study definitions and the benchmark."""
