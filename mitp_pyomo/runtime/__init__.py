"""The deadline, and the threads that keep it."""
