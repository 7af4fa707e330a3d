"""The storage to stay between on each day of the year: enough for a drought, and with room for a flood."""
