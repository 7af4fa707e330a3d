"""One account of a basin's situation, which every page, command and alert shows."""
