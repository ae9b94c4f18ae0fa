"""What a solution needs besides its equations where it is not unique, or not strictly complementary."""
