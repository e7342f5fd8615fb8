"""The built-in components. They use the same hooks and imports as any other plugin."""
