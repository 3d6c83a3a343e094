"""The families of choices that make up an `Algorithm`."""
