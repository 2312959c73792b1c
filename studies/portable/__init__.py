"""A study's surfaces in one portable form, and that form in other languages."""
