"""Replaying history day by day, to see what each way of running the river would have been worth."""
