"""Results for people to look at: a short summary, and plots."""
