"""What `gemhost.blocking` and `gemhost.aio` share."""
