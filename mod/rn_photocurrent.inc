: Turns a cascade's circulating current (pA, positive) into membrane current (inward).
: The cell, not the cascade, decides its size and how it depends on voltage.
: The cascade's INITIAL must call calibrate with its own current in darkness.
NEURON {
    NONSPECIFIC_CURRENT i
    RANGE density, rescaled, dark_current, form, e, k_v, flicker, g
}

PARAMETER {
    density      = 5e-5 (mA/cm2-pA) <0, 1e9> : 0.1/(membrane area in um2)
    rescaled     = 0    (1)  <0, 1>   : 1 scales the current to dark_current
    dark_current = 40   (pA) <0, 1e9>
    form         = 1    (1)  <0, 2>   : factor 1 (0), 1 - exp((v - e)/k_v) (1) or (e - v)/k_v (2)
    e            = 8.5  (mV)          : reversal potential
    k_v          = 17   (mV) <0, 1e9>
    flicker      = 0    (pA)          : noise, as it would be in darkness
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    g (S/cm2)
    gain
    per_dark (/pA)
}

PROCEDURE calibrate(own_dark (pA)) {
    LOCAL dark
    gain = 1
    if (rescaled) {
        gain = dark_current/own_dark
    }
    per_dark = 0
    dark = photocurrent(own_dark, v)
    if (dark < 0) {
        per_dark = -density/dark
    }
}

: Also sets the slope conductance g.
FUNCTION photocurrent(current (pA), vm (mV)) (mA/cm2) {
    LOCAL full, rectified
    full = density*gain*current*(1 + flicker*per_dark)
    if (form == 1) {
        rectified = full*exp((vm - e)/k_v)
        g = rectified/k_v
        photocurrent = rectified - full
    } else if (form == 2) {
        g = full/k_v
        photocurrent = g*(vm - e)
    } else {
        g = 0
        photocurrent = -full
    }
}
