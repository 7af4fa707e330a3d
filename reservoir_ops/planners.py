"""The daily planners by name. Each is a `planning.problem.Planner`, and loads CVXPY only when it is asked for."""

from typing import Literal

Method = Literal["tree", "affine"]
PLANNERS: dict[str, str] = {
    "tree": "reservoir_ops.planning.daily:TreePlanner",
    "affine": "reservoir_ops.planning.affine.planner:AffinePlanner",
}
