"""The operator's desk: explaining, comparing, trying, approving and passing on the plans that the pipeline made."""
