"""From a scenario to tasks, and from tasks to a finished store."""
