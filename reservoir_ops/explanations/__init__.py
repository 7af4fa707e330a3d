"""Why a stored plan is as it is, found by solving its morning again."""
