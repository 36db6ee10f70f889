"""Which of a plan's jobs have a sound result, and what those hold."""
