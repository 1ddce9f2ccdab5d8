"""Plugins: their base class, the hooks, and their discovery and lookup by kind. No finance."""

from tenorline.registry.discovery import Entry, PluginUnavailable, Registry, active_registry, installed
from tenorline.registry.hooks import API_VERSION, HOOKS, hookimpl
from tenorline.registry.plugin import Plugin

__all__ = [
    "API_VERSION",
    "HOOKS",
    "Entry",
    "Plugin",
    "PluginUnavailable",
    "Registry",
    "active_registry",
    "hookimpl",
    "installed",
]
