"""What both services need: wire models, the region schema and errors. Internal to Tieline."""

__version__ = "0.1.0"
