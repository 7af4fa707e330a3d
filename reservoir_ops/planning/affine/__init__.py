"""The affine-rule planner of Gauvin, Delage and Gendreau: flows as straight-line functions of past inflow."""
