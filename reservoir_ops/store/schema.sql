-- Format 3. docs/store.md describes it. Times are UTC; values are in hm3, hm3/day, m and MWh.

CREATE TABLE format (version INTEGER NOT NULL);

-- One row each time a file is read with new content. `definition` is how the basin file said to read it.
-- An operator's correction takes a row too, of kind 'correction', so that one number says what a plan knew.
CREATE TABLE ingests (
    id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    feed TEXT NOT NULL,
    definition TEXT NOT NULL,
    file TEXT NOT NULL,
    digest TEXT NOT NULL,
    received_at TIMESTAMP NOT NULL
);

-- All in an ingested file that gave no value: a sentence for each kind of row, and the names of the columns.
CREATE TABLE passed_over (ingest BIGINT NOT NULL, unused_rows TEXT[] NOT NULL, unused_columns TEXT[] NOT NULL);

-- Only what an ingest added or revised. A null value withdraws what the same file said before.
-- With 0 `copies`, the file no longer has that day at all.
-- `coverage` is the share of the day that the readings behind the value span.
CREATE TABLE observations (
    ingest BIGINT NOT NULL,
    day DATE NOT NULL,
    value DOUBLE,
    copies INTEGER NOT NULL,
    coverage DOUBLE NOT NULL DEFAULT 1
);

-- The last value in an ingested file whose readings come more than once a day.
CREATE TABLE latest_readings (ingest BIGINT NOT NULL, read_at TIMESTAMP NOT NULL, value DOUBLE NOT NULL);

-- For a basin with `planning.steps`, the values within days that an ingest added or revised: each the mean from
-- `starts` to `ends`, or of an instant if those are equal. A null value withdraws what the same file said before.
CREATE TABLE readings (ingest BIGINT NOT NULL, starts TIMESTAMP NOT NULL, ends TIMESTAMP NOT NULL, value DOUBLE);

-- The last row for a series and day holds. `was` is the value that the feed gave at the time.
CREATE TABLE corrections (
    ingest BIGINT NOT NULL,
    day DATE NOT NULL,
    action TEXT NOT NULL,
    value DOUBLE,
    was DOUBLE,
    reason TEXT NOT NULL,
    author TEXT NOT NULL
);

-- One row each time a service is asked. `problem` is null if it gave values.
CREATE TABLE fetches (
    id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    feed TEXT NOT NULL,
    definition TEXT NOT NULL,
    asked_at TIMESTAMP NOT NULL,
    problem TEXT,
    not_before TIMESTAMP
);

-- Every reply, failures and pages included. A body is gzipped, and kept once however often it comes.
CREATE TABLE replies (
    fetch_id BIGINT NOT NULL,
    address TEXT NOT NULL,
    status INTEGER NOT NULL,
    received_at TIMESTAMP NOT NULL,
    digest TEXT NOT NULL
);

CREATE TABLE reply_bodies (digest TEXT NOT NULL, body BLOB NOT NULL);

-- A corrected issue is stored again, whole.
CREATE TABLE forecast_issues (
    ingest BIGINT NOT NULL,
    issued TEXT NOT NULL,
    known_from TIMESTAMP NOT NULL,
    digest TEXT NOT NULL
);

CREATE TABLE forecast_values (
    ingest BIGINT NOT NULL,
    issued TEXT NOT NULL,
    member TEXT NOT NULL,
    day DATE NOT NULL,
    value DOUBLE,
    copies INTEGER NOT NULL
);

-- As `readings`, for an issue.
CREATE TABLE forecast_readings (
    ingest BIGINT NOT NULL,
    issued TEXT NOT NULL,
    member TEXT NOT NULL,
    starts TIMESTAMP NOT NULL,
    ends TIMESTAMP NOT NULL,
    value DOUBLE
);

-- Versions count from 1 within a kind and scope. The scope is a day, or empty for results that outlive a day.
CREATE TABLE results (
    kind TEXT NOT NULL,
    scope TEXT NOT NULL,
    version INTEGER NOT NULL,
    identity TEXT NOT NULL,
    content_hash TEXT NOT NULL,
    created_at TIMESTAMP NOT NULL,
    summary JSON NOT NULL,
    provenance JSON NOT NULL,
    arrays BLOB NOT NULL,
    PRIMARY KEY (kind, scope, version)
);

-- The last row for a kind and day names the version in force.
CREATE TABLE publications (
    id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    day DATE NOT NULL,
    scope TEXT NOT NULL,
    version INTEGER NOT NULL,
    published_at TIMESTAMP NOT NULL
);

-- The last row for a day holds. `action` is 'approve' or 'withdraw'.
CREATE TABLE approvals (
    id BIGINT NOT NULL,
    day DATE NOT NULL,
    version INTEGER NOT NULL,
    action TEXT NOT NULL,
    author TEXT NOT NULL,
    reason TEXT NOT NULL,
    made_at TIMESTAMP NOT NULL
);

-- The last row for a day names the plan that would be in force but for an approval.
CREATE TABLE held_plans (id BIGINT NOT NULL, day DATE NOT NULL, version INTEGER NOT NULL, held_at TIMESTAMP NOT NULL);

-- A receiver was told of an event, or the event ended. A receiver is a place in the list of addresses, never an address.
CREATE TABLE alerts (
    id BIGINT NOT NULL,
    event TEXT NOT NULL,
    receiver TEXT NOT NULL,
    ended BOOLEAN NOT NULL,
    noted_at TIMESTAMP NOT NULL
);

-- A day of one policy's replay of one period. Lists are by node, link or reservoir, in the basin file's order.
CREATE TABLE backtest_days (
    replay TEXT NOT NULL,
    policy TEXT NOT NULL,
    day DATE NOT NULL,
    inflow DOUBLE[] NOT NULL,
    requested DOUBLE[] NOT NULL,
    flow DOUBLE[] NOT NULL,
    overflow DOUBLE[] NOT NULL,
    reaching DOUBLE[] NOT NULL,
    leaving DOUBLE[] NOT NULL,
    evaporated DOUBLE[] NOT NULL,
    storage DOUBLE[] NOT NULL,
    outflow DOUBLE[] NOT NULL,
    in_transit DOUBLE[] NOT NULL,
    corrections INTEGER NOT NULL,
    planned BOOLEAN NOT NULL,
    stage INTEGER[] DEFAULT [0, 0],
    conditions DOUBLE[] DEFAULT []
);

-- When the inputs were read behind each result that was put in force. A run that read them earlier may not follow it.
CREATE TABLE claims (kind TEXT NOT NULL, day DATE NOT NULL, read_at TIMESTAMP NOT NULL);
