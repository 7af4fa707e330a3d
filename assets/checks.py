"""The Great Expectations suites as asset checks."""

from collections.abc import Callable, Iterator, Mapping

import dagster as dg

from reservoir_ops.pipeline.data.inputs import Inputs
from reservoir_ops.pipeline.data.validation import forecast_findings, recent_findings
from reservoir_ops.quality import forecasts, observations
from reservoir_ops.quality.suite import Check, Finding

from .scope import BasinScope, HomeResource, day_of


def basin_checks(scope: BasinScope) -> list[dg.AssetChecksDefinition]:
    checks = [_suite(scope, "observations", observations.CHECKS, recent_findings)]
    if scope.has_forecasts:
        checks.append(_suite(scope, "forecasts", forecasts.CHECKS, forecast_findings))
    return checks


def _suite(
    scope: BasinScope, asset: str, checks: Mapping[Check, str], examine: Callable[[Inputs], list[Finding]]
) -> dg.AssetChecksDefinition:
    """Every check is blocking, but Dagster blocks only on a result whose severity is ERROR."""
    specs = [
        dg.AssetCheckSpec(name, asset=scope.key(asset), description=description, blocking=True)
        for name, description in checks.items()
    ]

    @dg.multi_asset_check(name=f"{scope.name}__check_{asset}", specs=specs)
    def suite(context: dg.AssetCheckExecutionContext, home: HomeResource) -> Iterator[dg.AssetCheckResult]:
        with home.open(scope.path, context.run) as workspace:
            findings = examine(Inputs.load(workspace, day_of(context)))
        for name in checks:
            own = [finding for finding in findings if finding.check == name]
            errors = [finding for finding in own if finding.blocks]
            yield dg.AssetCheckResult(
                check_name=name,
                passed=not own,
                severity=dg.AssetCheckSeverity.ERROR if errors else dg.AssetCheckSeverity.WARN,
                description=" ".join(finding.message for finding in errors or own) or None,
                metadata={"errors": len(errors), "warnings": len(own) - len(errors)},
            )

    return suite
