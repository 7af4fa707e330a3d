"""The desk's web server: its guards, its pages on snapshots of the stores, and its forms."""
