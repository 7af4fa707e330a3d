"""The seasonal policy: the iterative linear decision rules of Pan, Housh, Liu, Cai and Chen, and their benchmarks."""
