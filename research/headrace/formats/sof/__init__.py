"""StochOptFormat, read and written."""
