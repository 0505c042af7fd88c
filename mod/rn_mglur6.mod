TITLE The synapse from a mouse rod to a rod bipolar cell

COMMENT
Our construction, not a paper's. Calcium at the ribbon follows the rod's calcium current and sets
the mean release of glutamate. That keeps the bipolar cell's mGluR6 cascade saturated in darkness,
so its channels open only once the cascade's activity has fallen below `theta`. Outward
current is positive; nothing depends on temperature. ParallelContext.target_var fills ipre.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnMglur6
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE gmax, e, r_dark, r_min, steepness, theta, tau_ca, tau_g
    RANGE ipre, ipre_dark, release, open, g
}

INCLUDE "rn_units.inc"

PARAMETER {
    gmax      = 0.00023 (uS) <0, 1e9> : with every channel open
    e         = 0       (mV)          : reversal potential
    r_dark    = 11      (/s) <0, 1e9> : release of vesicles in darkness
    r_min     = 1       (/s) <0, 1e9> : release that needs no calcium
    steepness = 5       (1)  <0, 1e9> : of release against calcium
    theta     = 0.62    (1)  <0, 1e9> : the activity below which channels open
    tau_ca    = 10      (ms) <0, 1e9>
    tau_g     = 30      (ms) <0, 1e9>
    ipre_dark = -3.85   (pA)          : the rod's calcium current in darkness
}

ASSIGNED {
    v       (mV)
    ipre    (pA)
    i       (nA)
    g       (uS)
    release (/s)
    open
}

: Both are 1 in darkness.
STATE {
    calcium  <1e-2>
    activity <1e-2>
}

INITIAL {
    calcium = rectified(ipre/ipre_dark)
    activity = vesicles(calcium)/r_dark
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    release = vesicles(calcium)
    open = rectified(theta - activity)/(theta - r_min/r_dark)
    g = gmax*open
    i = g*(v - e)
}

: Calcium is taken at the middle of the fixed step. Under CVODE, before = calcium.
DERIVATIVE states {
    LOCAL influx, before, glutamate
    influx = rectified(ipre/ipre_dark)
    before = calcium
    calcium' = (influx - calcium)/tau_ca
    glutamate = vesicles((before + calcium)/2)/r_dark
    activity' = (glutamate - activity)/tau_g
}

FUNCTION vesicles(level) (/s) {
    vesicles = r_min + (r_dark - r_min)*fabs(level)^steepness
}

FUNCTION rectified(x) {
    rectified = (x + fabs(x))/2
}
