"""The questions that follow a solve: what to change, and how far each cell can range."""
