"""What a river system is: its file, units, seasons, network and data."""
