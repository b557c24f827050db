"""The agent's half of `paper`, `paper-bfgs` and `admm`."""
