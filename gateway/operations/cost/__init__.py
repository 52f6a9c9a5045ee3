"""This package estimates what an operation costs, by `@cost` and `@listSize`, and limits that."""
