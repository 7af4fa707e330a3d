# Goes to /var/lib/reservoir-ops/dagster/dagster.yaml.
storage:
  postgres:
    postgres_url:
      env: DAGSTER_POSTGRES_URL

concurrency:
  runs:
    max_concurrent_runs: 2  # about one per core

run_monitoring:
  enabled: true

telemetry:
  enabled: false
nux:
  enabled: false
