"""Operators' own models, through pypowsybl: CGMES, UCTE, PSS/E RAW and XIIDM."""
