"""A simulated single-cell experiment, whose gene programmes are known.

The programmes borrow the names of real genes, but no count here was measured.
"""

import numpy as np
import pandas as pd

CONDITIONS = ("control", "heat", "interferon")
# Each programme's genes, and the conditions in which it varies from cell to cell.
PROGRAMMES = {
    "interferon response": (
        "ISG15 ISG20 IFIT1 IFIT3 IFI6 MX1 OAS1 LY6E CXCL10 RSAD2",
        ("interferon",),
    ),
    "heat shock": (
        "HSPA1A HSPA1B HSPA6 HSPB1 HSPH1 HSPD1 HSPE1 DNAJB1 DNAJA1 BAG3",
        ("heat",),
    ),
    "cell division": (
        "MKI67 TOP2A CDK1 CCNB1 CCNA2 UBE2C BIRC5 CENPF NUSAP1 TPX2",
        ("control", "interferon"),
    ),
    "ribosome": (
        "RPL3 RPL7 RPL10 RPL13 RPL32 RPS2 RPS6 RPS12 RPS18 RPS27",
        CONDITIONS,
    ),
    "mitochondria": (
        "MT-CO1 MT-CO2 MT-CO3 MT-ND1 MT-ND2 MT-ND3 MT-ND4 MT-ND5 MT-CYB MT-ATP6",
        CONDITIONS,
    ),
}
_N_DONORS, _N_CELLS, _N_GENES = 6, 900, 500


def simulate_cells() -> pd.DataFrame:
    """One row for each cell: its donor, its condition, and its counts, with gaps."""
    rng = np.random.default_rng(0)
    donors = rng.integers(_N_DONORS, size=_N_CELLS)
    conditions = rng.choice(CONDITIONS, _N_CELLS)
    names = [gene for genes, _ in PROGRAMMES.values() for gene in genes.split()]
    names += [f"gene{j}" for j in range(len(names), _N_GENES)]

    baselines = rng.normal(1.5, 0.9, _N_GENES)
    donor_quirks = rng.normal(0, 0.03, (_N_DONORS, _N_GENES))
    depths = rng.normal(0, 0.45, (_N_CELLS, 1))
    log_rates = pd.DataFrame(baselines + donor_quirks[donors] + depths, columns=names)
    for genes, active_in in PROGRAMMES.values():
        activity = rng.standard_normal(_N_CELLS) * np.isin(conditions, active_in)
        responses = rng.uniform(0.6, 1.0, len(genes.split()))
        log_rates[genes.split()] += np.outer(activity, responses)

    cells = pd.DataFrame(rng.poisson(np.exp(log_rates)), columns=names)
    # One donor's panel lacked some genes, and other counts were lost here and there.
    is_absent = np.outer(donors == 0, rng.random(_N_GENES) < 0.2)
    cells = cells.mask(is_absent | (rng.random(cells.shape) < 0.05))
    labels = {"donor": [f"donor {d + 1}" for d in donors], "condition": conditions}
    return pd.concat([pd.DataFrame(labels), cells], axis=1)
