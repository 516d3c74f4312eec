"""One module per question: reduce, ship, aggregate."""
