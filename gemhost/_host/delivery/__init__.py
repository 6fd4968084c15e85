"""From an inbound message to its readers: routing, acknowledging, buffers and subscriptions."""
