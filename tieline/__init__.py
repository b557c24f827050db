"""Distributed AC optimal power flow."""
