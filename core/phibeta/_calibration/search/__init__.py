"""The search for factors, which members and studies share."""
