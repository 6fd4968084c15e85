"""The host's role: the session that keeps a link up, subscriptions, and one module per capability."""
