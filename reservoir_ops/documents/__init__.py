"""Files for people and for other programs: the briefing, the reports of studies, and the exports."""
