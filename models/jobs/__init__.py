"""The job queue: asking for jobs, leasing them, the nightly run and retention."""
