"""The agent service: one region's model, local solves and REST app. Internal to Tieline."""
