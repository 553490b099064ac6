"""A router for each path prefix. A route publishes one service, with examples of its request."""
