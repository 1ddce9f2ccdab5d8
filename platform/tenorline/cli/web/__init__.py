"""The command of the web app."""
