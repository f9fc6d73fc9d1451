"""From users' logs and networks to instances and traces."""
