"""Whether data can be trusted: Great Expectations suites, and the repair of what they forgive."""
