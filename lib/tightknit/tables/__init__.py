"""Reading the tables of users, and writing results."""
