"""Routes: the order and times of each telescope's visits, found by ruin and recreate."""
