"""An example plug-in. Install it beside emgrt, whose docs/plugins.md explains it."""
