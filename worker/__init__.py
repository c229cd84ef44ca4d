"""The Celery app, its jobs and its schedule. Only the task names are public."""
