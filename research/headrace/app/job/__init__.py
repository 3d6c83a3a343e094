"""One job: its ranks, its steps, and what it records."""
