"""Tap changers. Their present step is already in each transformer's own columns."""

from collections import defaultdict

import numpy as np

from tieline.formats.powsybl.tables import Row, Tables


def tap_changers(tables: Tables) -> dict[tuple[str, str], list[Row]]:
    """By transformer and leg, which is empty for one with two windings."""
    found: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for kind, angle in (("ratio", ""), ("phase", "alpha")):
        changers = tables.get(f"{kind}_tap_changers", "side tap low_tap oltc regulating")
        steps = tables.get(f"{kind}_tap_changer_steps", f"side rho r x g b {angle}").reset_index()
        lists = {f"{part}_factors": 1 + steps[part].to_numpy() / 100 for part in "rxgb"}
        lists |= {"shifts_degree": 0.0 - steps.alpha.to_numpy()} if angle else {}
        ratios, places = 1 / steps.rho.to_numpy(), steps.groupby(["id", "side"]).indices
        for row in changers.itertuples():
            own, at = places.get((row.Index, row.side), ()), row.tap - row.low_tap
            if len(own) < 2 or not 0 <= at < len(own):
                continue
            changer = {"kind": kind, "position": row.tap, "first_position": row.low_tap}
            changer["tap_ratios"] = ratios[own].tolist()
            for field, column in lists.items():
                values = column[own]
                if field != "shifts_degree" and values[at] == 0:
                    text = "The steps of {} keep an impedance that is 0 at the present one."
                    tables.note(text, [row.Index])
                elif np.any(values != values[0]):
                    changer[field] = values.tolist()
            found[row.Index, row.side].append(changer)
        tables.note(
            "The tap control of {} is left out: without --taps, a tap stays where it is.",
            changers.index[changers.regulating],
        )
    return found
