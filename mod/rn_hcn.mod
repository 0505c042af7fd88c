TITLE Stochastic HCN channels

COMMENT
Barrow 2009 (PhD thesis, Rice University), sections 2.5 and 3.2.3. The Ih of rn_ih as a
whole number of channels, each with four particles and open when two or more are active.
Every transition is drawn (Gillespie's method) at the voltage of its step. Outward current
is positive. Fixed step only.
ENDCOMMENT

NEURON {
    SUFFIX rn_hcn
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANDOM stream
    RANGE channels
}

INCLUDE "rn_units.inc"
INCLUDE "rn_ih.inc"

PARAMETER {
    channels = 4525 (1) <1, 1e9> : they share gbar
}

ASSIGNED {
    dt (ms)
}

STATE {
    n0      : channels with no particle active,
    n1      : with one, and so on
    n2
    n3
    n4
    waiting : expected transitions until the next one
}

INITIAL {
    LOCAL p, q, drawn, u
    random_setseq(stream, 0)
    p = alpha(v)/(alpha(v) + beta(v))
    q = 1 - p
    n0 = 0
    n1 = 0
    n2 = 0
    n3 = 0
    n4 = 0
    drawn = 0
    WHILE (drawn < channels) {
        drawn = drawn + 1
        u = random_uniform(stream)
        if (u < q*q*q*q) {
            n0 = n0 + 1
        } else if (u < q*q*q*(q + 4*p)) {
            n1 = n1 + 1
        } else if (u < 1 - p*p*p*(p + 4*q)) {
            n2 = n2 + 1
        } else if (u < 1 - p*p*p*p) {
            n3 = n3 + 1
        } else {
            n4 = n4 + 1
        }
    }
    waiting = random_negexp(stream)
}

BREAKPOINT {
    SOLVE transitions
    CONDUCTANCE g
    g = gbar*(n2 + n3 + n4)/channels
    i = g*(v - e)
}

PROCEDURE transitions() {
    LOCAL up, down, active, rising, total, left, u
    up = (0.001)*speed*alpha(v)*dt
    down = (0.001)*speed*beta(v)*dt
    active = n1 + 2*n2 + 3*n3 + 4*n4
    rising = up*(4*channels - active)
    total = rising + down*active
    left = 1
    WHILE (waiting < total*left) {
        left = left - waiting/total
        u = random_uniform(stream)*total
        if (u < rising) {
            activate(u/up)
            active = active + 1
        } else {
            deactivate((u - rising)/down)
            active = active - 1
        }
        rising = up*(4*channels - active)
        total = rising + down*active
        waiting = random_negexp(stream)
    }
    waiting = waiting - total*left
}

: `which` counts through the inactive particles, channel state by channel state.
PROCEDURE activate(which) {
    if (which < 4*n0) {
        n0 = n0 - 1
        n1 = n1 + 1
    } else if (which < 4*n0 + 3*n1) {
        n1 = n1 - 1
        n2 = n2 + 1
    } else if (which < 4*n0 + 3*n1 + 2*n2) {
        n2 = n2 - 1
        n3 = n3 + 1
    } else {
        n3 = n3 - 1
        n4 = n4 + 1
    }
}

PROCEDURE deactivate(which) {
    if (which < n1) {
        n1 = n1 - 1
        n0 = n0 + 1
    } else if (which < n1 + 2*n2) {
        n2 = n2 - 1
        n1 = n1 + 1
    } else if (which < n1 + 2*n2 + 3*n3) {
        n3 = n3 - 1
        n2 = n2 + 1
    } else {
        n4 = n4 - 1
        n3 = n3 + 1
    }
}
