"""Control tasks as data-driven matrix inequalities, and the search for their certificates."""
