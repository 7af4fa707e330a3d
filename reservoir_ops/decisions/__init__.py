"""What an operator does with a plan: trying a change, approving, overriding and withdrawing."""
