"""The methods of Engelmann et al., as printed."""
