"""Profiles of whole tables, their comparison, and the page that shows either."""
