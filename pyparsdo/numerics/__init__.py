"""Arrays in each precision, and the linear algebra, Newton's method and exact arithmetic on them."""
