"""Models of what the rivers will bring."""
