"""The parameters that a fit frees unless told otherwise, by mechanism. The choice is ours.

Each list is one that a family of flashes from dim to saturating determines. A parameter is left
out if others can make up for a change in it, since the fit would then have no single answer.
"""

_HAMER = ("tau_r", "tau_e", "nu", "beta_dark", "k_c", "n_ca", "n_cg")
_GROSS = ("rn_gross", "rn_gross_diffusing")

CASCADES: dict[str, tuple[str, ...]] = {
    "rn_hamer_i": (*_HAMER, "buffering"),
    "rn_hamer_d": (*_HAMER, "e_total", "k2"),
    "rn_chen": ("sigma", "phi", "eta", "gamma", "beta", "k_gc"),
    "rn_forti": ("alpha1", "epsilon", "beta1", "v_bar", "e_total", "k2"),
    **dict.fromkeys(_GROSS, ("k_r", "k_e", "nu", "beta_dark", "n_cyc", "buffering")),
    "rn_invergo": ("betasub", "RGStot", "RKtot", "betadark", "eT", "Kc1"),
}

# These make up for others that the paper freed and the lists above hold. Among the usual
# parameters they therefore get the default range, and not the paper's bounds.
BEYOND_THE_PAPER = ("k_c", "e_total", "buffering")

# The parameter that scales the effect of each R*. It is all that an a-wave determines, and it
# has the same effect as the collecting area.
AMPLIFICATION = {
    "rn_hamer_i": "nu",
    "rn_hamer_d": "nu",
    "rn_chen": "gamma",
    "rn_forti": "epsilon",
    **dict.fromkeys(_GROSS, "nu"),
    "rn_invergo": "betasub",
}

# Exchanging the first two leaves the response as it was, if any others keep their ratio to the
# second. Where a model has the two equal, a fit makes the first the larger.
EXCHANGEABLE: dict[str, tuple[str, ...]] = {
    "rn_hamer_i": ("tau_e", "tau_r"),
    "rn_hamer_d": ("tau_e", "tau_r"),
    "rn_chen": ("sigma", "phi", "eta"),
    **dict.fromkeys(_GROSS, ("k_r", "k_e")),
}

# A fit to voltage also frees the strength of each of these currents that the cell has.
CURRENTS = ("i_h", "i_kx", "i_leak")
