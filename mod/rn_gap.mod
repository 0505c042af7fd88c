TITLE Gap junctions: one cell's side of up to six ohmic junctions

COMMENT
i = sum of gj[k]*(v - vgap[k]), outward positive. ParallelContext.target_var fills vgap.

Under CVODE that is all. Under the fixed step vgap is a step old, and pairing it with the
new v would add a false capacitance dt*sum(gj). So the current for the coming step is
predicted from past voltage differences alone: both sides of a junction carry the same
current, and equal voltages carry none. The predictor is a two-pole filter, second order
and stable at any dt provided that `stiffness` is set; docs/numerics.md derives it.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnGap
    THREADSAFE
    RANGE gj, vgap, stiffness, g
}

INCLUDE "rn_units.inc"
INCLUDE "rn_electrode.inc"

DEFINE PORTS 6

PARAMETER {
    gj[PORTS]     (uS)           : conductance to each neighbour
    stiffness = 0 (/ms) <0, 1e9> : twice the network's largest sum(gj)/capacitance
}

ASSIGNED {
    v           (mV)
    dt          (ms)
    vgap[PORTS] (mV)
    g           (uS)           : not fused
    continuous                 : not fused
}

: The predictor's history is among the states so that SaveState keeps it.
STATE {
    clock      (ms)            : not fused
    ohmic1     (nA) : the ohmic current one step ago
    ohmic2     (nA) : and two steps ago
    predicted  (nA)
    predicted1 (nA)
}

INITIAL {
    clock = 0                  : not fused
    continuous = 0             : not fused
    ohmic1 = ohmic(v)
    ohmic2 = ohmic1
    predicted = ohmic1
    predicted1 = ohmic1
}

BREAKPOINT {
    SOLVE predict METHOD cnexp
    CONDUCTANCE slope          : not fused
    if (continuous) {          : not fused
        g = gj[0] + gj[1] + gj[2] + gj[3] + gj[4] + gj[5] : not fused
        i = ohmic(v)           : not fused
    } else {                   : not fused
        g = 0                  : not fused
        i = predicted
    }                          : not fused
    pass(g)                    : not fused
}

DERIVATIVE predict {
    LOCAL before, now, next
    : Only the fixed step moves a state within this block, which tells the solvers apart.
    before = clock             : not fused
    clock' = 1                 : not fused
    now = ohmic(v)
    if (clock == before) {     : not fused
        continuous = 1         : not fused
        remember(now, now)     : not fused
        next = now             : not fused
    } else {                   : not fused
        continuous = 0         : not fused
        next = filtered(now)
    }                          : not fused
    remember(now, next)
}

PROCEDURE remember(now (nA), next (nA)) {
    ohmic2 = ohmic1
    ohmic1 = now
    predicted1 = predicted
    predicted = next
}

FUNCTION filtered(now (nA)) (nA) {
    : The usual case has its own call, so that the compiler works its coefficients out.
    if (1.05*dt*stiffness < 1) {
        filtered = two_pole(now, 1)
    } else {
        filtered = two_pole(now, 1.05*dt*stiffness)
    }
}

: (1 + (1 + p)w + eqw^2)/(1 + pw + qw^2) with w = (z - 1)/(z + 1).
FUNCTION two_pole(now (nA), load) (nA) {
    LOCAL e, half, p, q
    e = 2/load
    half = (1 - e - 0.9*e*e)/2
    p = 1/(sqrt(half*half + 0.9*e) - half)
    q = 0.9*p*(p + e)
    : With a reciprocal, fused cells share one division.
    two_pole = ((2 + p + e*q)*now + 2*(1 - e*q)*ohmic1 + (e*q - p)*ohmic2
                - 2*(1 - q)*predicted - (1 - p + q)*predicted1)*(1/(1 + p + q))
}

FUNCTION ohmic(vm (mV)) (nA) {
    ohmic = gj[0]*(vm - vgap[0]) + gj[1]*(vm - vgap[1]) + gj[2]*(vm - vgap[2])
          + gj[3]*(vm - vgap[3]) + gj[4]*(vm - vgap[4]) + gj[5]*(vm - vgap[5])
}
