"""Where to cut: the strategies that choose trial points, and what they may ask."""
