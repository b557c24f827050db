"""The coordinator service: the methods, the run store and the REST app. Internal to Tieline."""
