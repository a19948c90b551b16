"""A short example of using the REST API from your own backend. See docs/integration.md."""
