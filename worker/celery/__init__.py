"""All that knows Celery: the app, its tasks, its processes and the wake-up call."""
