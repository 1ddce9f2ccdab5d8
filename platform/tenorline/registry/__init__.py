"""Plugins: their base class, the hooks, and their discovery and lookup by kind. No finance."""

from tenorline.registry.discovery import Registry, active_registry, installed
from tenorline.registry.hooks import hookimpl
from tenorline.registry.plugin import Plugin

__all__ = ["Plugin", "Registry", "active_registry", "hookimpl", "installed"]
