"""Batch queues: each one's dialect, the settings of a job, and the jobs that were submitted."""
