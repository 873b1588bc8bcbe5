"""The questions that a `Table` asks as it reads: decimal marks, scales, years, unread columns."""
