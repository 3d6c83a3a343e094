"""What every layer uses: errors, limits, array types, names and the safe writing of files."""
