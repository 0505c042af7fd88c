TITLE Poisson photon absorption

COMMENT
Takes the place of a cascade's light input, and hands it whole photons. The cascade keeps
`light` as its background, so what goes to its `drive` is the departure from that.
Light is counted per whole cell, so one of N segments takes its photon as N times as bright.

Photons arrive when the integrated intensity passes exponential thresholds, which costs a
random number per photon, not per step. Fixed step only. The name sorts before the
cascades', so that NEURON steps it first.
ENDCOMMENT

NEURON {
    SUFFIX rn_absorb
    THREADSAFE
    POINTER delivered
    RANDOM stream
    RANGE share, wired
}

INCLUDE "rn_units.inc"
INCLUDE "rn_light.inc"

PARAMETER {
    share = 1 (1) <0, 1> : of the outer segment that this segment is
    wired = 0 (1) <0, 1> : set this to 1 once `delivered` points somewhere
}

ASSIGNED {
    dt        (ms)
    delivered (/s)
}

STATE {
    waiting : expected photons until the next one
    photons : absorbed so far
}

INITIAL {
    random_setseq(stream, 0)
    waiting = random_negexp(stream)
    photons = 0
}

BREAKPOINT {
    SOLVE absorb
}

PROCEDURE absorb() {
    LOCAL expected, count, z
    expected = (0.001)*share*incident()*step_ratio*dt
    count = 0
    if (expected < 30) {
        waiting = waiting - expected
        WHILE (waiting < 0) {
            count = count + 1
            waiting = waiting + random_negexp(stream)
        }
    } else {
        : A normal variate, corrected to the Poisson's variance and skew after rounding.
        z = random_normal(stream)
        count = floor(expected + z*sqrt(expected - 5/36) + (z*z - 1)/6 + 0.5)
    }
    photons = photons + count
    if (wired) {
        delivered = -light : most steps bring no photon, and a division is slow
        if (count > 0) { delivered = (1000)*count/(share*step_ratio*dt) - light }
    }
}
