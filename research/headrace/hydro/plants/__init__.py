"""Single plants, their configuration by stage, and their aggregation."""
