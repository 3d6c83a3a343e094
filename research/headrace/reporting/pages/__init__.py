"""A report's folder: what it shows, its findings and verdicts, and the overview of several."""
