"""The tuned path: Spark schedules, shuffles and stores rows by the thousand, and array code works on them."""
