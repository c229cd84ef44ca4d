# Example Prometheus alerting rules. Every API process reports the same figures of graphs and jobs.
groups:
  - name: trustwalk
    rules:
      - alert: TrustwalkScrapeFailing
        # Change the job's name to the one in your scrape_configs.
        expr: up{job="trustwalk"} == 0 or absent(up{job="trustwalk"})
        for: 2m
        annotations:
          summary: The API is down or refuses Prometheus's key, so no other rule can fire.
      - alert: TrustwalkDatabaseDown
        expr: trustwalk_database_up == 0
        for: 2m
        annotations:
          summary: The API cannot reach PostgreSQL, and answers 503.
      - alert: TrustwalkDatabaseUnwritable
        expr: trustwalk_database_writable == 0
        for: 2m
        annotations:
          summary: PostgreSQL is read-only or its disk is full. Run `trustwalk status`.
      - alert: TrustwalkNoWorkerOrBeat
        expr: max(trustwalk_workers) == 0 or max(trustwalk_beats) == 0
        for: 5m
        annotations:
          summary: No worker or no beat is running. Run `trustwalk status`.
      - alert: TrustwalkScoresStale
        # Set this above twice the duration of your longest job.
        expr: max by (graph) (trustwalk_graph_staleness_seconds) > 900
        annotations:
          summary: "Graph {{ $labels.graph }} has had unscored changes for 15 minutes."
      - alert: TrustwalkJobsWaiting
        expr: max(trustwalk_oldest_queued_job_seconds) > 600
        annotations:
          summary: A job has been due for 10 minutes. Check the broker, or add a worker.
      - alert: TrustwalkGraphFailing
        expr: max by (graph) (trustwalk_graph_failing) == 1
        for: 10m
        annotations:
          summary: "The last job of graph {{ $labels.graph }} failed. `trustwalk status` says why."
      - alert: TrustwalkNightlyRunMissed
        expr: time() - max(trustwalk_last_nightly_timestamp_seconds) > 26 * 3600
        for: 10m
        annotations:
          summary: There was no nightly run in the last 26 hours.
      - alert: TrustwalkServerErrors
        # A route's first 500 starts a new series, in which increase() sees no rise.
        expr: |
          sum(
            increase(trustwalk_http_request_duration_seconds_count{status="500"}[10m]) > 0
            or trustwalk_http_request_duration_seconds_count{status="500"}
            unless last_over_time(trustwalk_http_request_duration_seconds_count[1h] offset 10m)
          ) > 0
        annotations:
          summary: The API met an unexpected error. Its log has the request id.
