TITLE Rod phototransduction cascade and photocurrent (Forti et al. 1989)

COMMENT
Newt rod, in the form of Kamiyama, Wu & Usui 2009 (Vision Research). Outward current is
positive; nothing depends on temperature. The paper gives no initial value for calcium,
so every state starts at its steady state for `light`. This calcium is private to the
outer segment.

The order of the equations matters. The fixed step updates them in place, so each sees its
neighbours at the middle of its own step and the whole is a second-order leapfrog, with
cg half a step ahead of v. CVODE sees the plain equations.
ENDCOMMENT

NEURON {
    SUFFIX rn_forti
    THREADSAFE
    RANGE alpha1, alpha2, alpha3, epsilon, t_total, beta1, tau1, tau2, pde_total
    RANGE gamma, c0, b, k1, k2, e_total, v_bar, k_c, a_max, sigma
    RANGE j_max, k_cg
}

INCLUDE "rn_units.inc"
INCLUDE "rn_light.inc"
INCLUDE "rn_photocurrent.inc"
INCLUDE "rn_caclamp.inc"
INCLUDE "rn_enzymes.inc"

PARAMETER {
    alpha1    = 50     (/s)       <0, 1e9> : rhodopsin inactivation
    alpha2    = 0.0003 (/s)       <0, 1e9> : its reversal
    alpha3    = 0.03   (/s)       <0, 1e9> : decay of inactive rhodopsin
    epsilon   = 0.5    (/s)       <0, 1e9> : transducin activation, per R*
    t_total   = 1000   (uM)       <0, 1e9> : total transducin
    beta1     = 2.5    (/s)       <0, 1e9> : transducin inactivation
    tau1      = 0.2    (/uM-s)    <0, 1e9> : PDE activation
    tau2      = 5      (/s)       <0, 1e9> : PDE inactivation
    pde_total = 100    (uM)       <0, 1e9> : total PDE
    gamma     = 50     (/s)       <0, 1e9> : calcium extrusion
    c0        = 0.1    (uM)       <0, 1e9> : calcium with no influx
    b         = 0.25   (uM/s-pA)  <0, 1e9> : calcium influx per current
    k1        = 0.2    (/uM-s)    <0, 1e9> : calcium binding
    k2        = 0.8    (/s)       <0, 1e9> : calcium unbinding
    e_total   = 500    (uM)       <0, 1e9> : total buffer
    v_bar     = 0.4    (/s)       <0, 1e9> : cGMP hydrolysis in darkness
    k_c       = 0.1    (uM)       <0, 1e9> : calcium that halves the cyclase rate
    a_max     = 65.6   (uM/s)     <0, 1e9> : largest cyclase rate
    sigma     = 1      (/uM-s)    <0, 1e9> : cGMP hydrolysis by active PDE
    j_max     = 5040   (pA)       <0, 1e9> : current with every channel open
    k_cg      = 10     (uM)       <0, 1e9> : cGMP that opens half the channels
}

STATE {
    rh       <1e-2>
    rhi
    tr  (uM) <1e-1>
    pde (uM) <1e-2>
    cg  (uM) <1e-2>
    ca  (uM) <1e-2>
    cab (uM)
}

INITIAL {
    LOCAL dark, balance
    rh = light/(alpha1*alpha3/(alpha2 + alpha3))
    rhi = light/alpha3
    tr = t_total*epsilon*rh/(epsilon*rh + beta1)
    pde = pde_total*tau1*tr/(tau1*tr + tau2)
    balance = cyclase_activity/pde_activity
    cg = steady_cg(balance, v_bar + sigma*pde)
    ca = c0 + b*circulating(cg)/gamma
    dark = circulating(cg)
    if (light > 0 || balance != 1) {
        dark = circulating(steady_cg(1, v_bar))
    }
    replacement = 0
    if (ca_clamp == 2 && pde*sigma*balance > 0) {
        ca = c0 + b*circulating(steady_cg(balance, v_bar))/gamma
        pde = (balance*cyclase(ca)/cg - v_bar)/sigma
        tr = tau2*pde/(tau1*(pde_total - pde))
        rh = beta1*tr/(epsilon*(t_total - tr))
        rhi = rh*alpha1/(alpha2 + alpha3)
        replacement = rhi*alpha3 - light
    }
    ca_held = ca
    cab = e_total*k1*ca/(k1*ca + k2)
    calibrate(dark)
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    i = photocurrent(circulating(cg), v)
}

DERIVATIVE states {
    LOCAL photons, synthesis, source, sink, inactive_gain, binding
    photons = replaced(incident())
    rh' = (0.001)*step_ratio*(photons - alpha1*rh + alpha2*rhi)
    tr' = (0.001)*(epsilon*rh*(t_total - tr) - beta1*tr - tau1*tr*(pde_total - pde) + tau2*pde)
    synthesis = cyclase_activity*cyclase(ca)
    cg' = (0.001)*(synthesis - cg*pde_activity*(v_bar + sigma*pde))
    : PDE runs a whole step ahead, so where the length changes it moves by the new one.
    pde' = (0.001)*(2 - step_ratio)*(tau1*tr*(pde_total - pde) - tau2*pde)
    source = clamped_source(b*circulating(cg) + gamma*c0 + k2*cab)
    sink = clamped_sink(gamma + k1*(e_total - cab))
    ca' = (0.001)*(source - sink*ca)
    : These two are so slow that a plain step is as good as an exponential one.
    binding = k1*(e_total - cab)*ca - k2*cab
    cab' = (0.001)*binding
    inactive_gain = alpha1*rh - (alpha2 + alpha3)*rhi
    rhi' = (0.001)*inactive_gain
}

FUNCTION circulating(cgmp (uM)) (pA) {
    circulating = j_max*cgmp*cgmp*cgmp/(cgmp*cgmp*cgmp + k_cg*k_cg*k_cg)
}

FUNCTION cyclase(calcium (uM)) (uM/s) {
    LOCAL squared
    squared = (calcium/k_c)*(calcium/k_c)
    cyclase = a_max/(1 + squared*squared)
}

: Synthesis falls and hydrolysis rises with cGMP, so bisection finds the one root.
: `balance` is the cyclase's activity over PDE's.
FUNCTION steady_cg(balance, hydrolysis (/s)) (uM) {
    LOCAL low, high, middle, halving
    low = 0 (uM)
    high = balance*cyclase(c0)/hydrolysis
    FROM halving = 1 TO 56 {
        middle = (low + high)/2
        if (balance*cyclase(c0 + b*circulating(middle)/gamma) > middle*hydrolysis) {
            low = middle
        } else {
            high = middle
        }
    }
    steady_cg = middle
}
