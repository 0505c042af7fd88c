TITLE Graded ribbon synapse

COMMENT
Publio, Oliveira & Roque 2009, doi:10.1371/journal.pone.0006970. Outward current is positive.
ParallelContext.target_var fills vpre.

    ds/dt = (s_inf - s)/(tau*(1 - s_inf)*s),   s_inf = max(0, tanh((vpre - v_on)/v_k))

That is singular at s = 0, and the authors' explicit step makes false spikes. The fixed step
here is backward Euler in closed form, which needs no floor; CVODE gets one of 1e-6.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnRibbon
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE gmax, e, v_on, v_k, tau, vpre, g
}

INCLUDE "rn_units.inc"

PARAMETER {
    gmax      = 0.00256 (uS) <0, 1e9> : largest conductance
    e         = 0       (mV)          : reversal potential
    v_on      = -44     (mV)          : presynaptic voltage at which it begins to open
    v_k       = -10     (mV)          : negative for a sign-inverting synapse
    tau       = 10      (ms) <0, 1e9>
}

ASSIGNED {
    v    (mV)
    dt   (ms)
    vpre (mV)
    i    (nA)
    g    (uS)
}

STATE {
    s <1e-1>
    clock (ms)
}

INITIAL {
    clock = 0
    s = steady(vpre)
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    g = gmax*s
    i = g*(v - e)
}

DERIVATIVE states {
    LOCAL before, old, target, rate, k
    : Only the fixed step moves a state within this block, which tells the solvers apart.
    before = clock
    clock' = 1
    old = s
    target = steady(vpre)
    rate = 1/(tau*(1 + 1e-9 - target))
    k = rate*dt
    if (clock == before) {
        rate = rate/sqrt(s*s + 1e-12)
    } else {
        rate = 1 (/ms) : cnexp's result is not used, and an exp that underflows is slow
    }
    s' = rate*(target - s)
    if (clock != before) {
        s = (old - k + sqrt((old - k)*(old - k) + 4*k*target))/2
    }
}

FUNCTION steady(vm (mV)) {
    LOCAL x
    x = (vm - v_on)/v_k
    steady = 2/(1 + exp(-x - fabs(x))) - 1
}
