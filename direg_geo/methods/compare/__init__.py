"""`compare`: two results, matched by scale, label and place, and tested for a difference."""
