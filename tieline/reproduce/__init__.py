"""The experiments of Engelmann et al., "Towards Distributed OPF using ALADIN", run again."""
