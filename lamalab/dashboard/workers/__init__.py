"""The worker threads, and the queue of jobs for the instruments."""
