"""The least storage, for each day of the year, from which supply is guaranteed."""
