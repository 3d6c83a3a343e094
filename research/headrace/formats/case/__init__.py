"""The CSV case: its tables, reader and writer."""
