TITLE Inner-segment calcium: a shell under the membrane, a core, and two buffers in each

COMMENT
Kamiyama, Wu & Usui 2009 (Vision Research); salamander rod. cai is the free calcium of the
shell. Volumes and the area between them are given per area of membrane.

The high-affinity buffer binds at 27/ms, so tracking it as a state makes a stiff pair that
neither cnexp nor CVODE's diagonal Jacobian can follow. The states here are total, free and
low-affinity-bound calcium, and the high-affinity buffer holds the rest. The equations are
the paper's, and the one fast state then only follows the slow ones.
ENDCOMMENT

NEURON {
    SUFFIX rn_cashells
    THREADSAFE
    USEION ca READ ica WRITE cai
    RANGE ca_start, fixed, shell, core, contact, diffusion, distance, faraday
    RANGE low_total, low_on, low_off, high_total, high_on, high_off
}

INCLUDE "rn_units.inc"

PARAMETER {
    ca_start   = 0.096559 (uM)  <0, 1e9> : free calcium at t = 0
    fixed      = 0      (1)     <0, 1>   : 1 holds calcium there
    shell      = 0.1906 (um)    <0, 1e9> : volume of the shell
    core       = 0.2618 (um)    <0, 1e9> : volume of the core
    contact    = 0.1571 (1)     <0, 1e9> : area between them
    diffusion  = 600    (um2/s) <0, 1e9> : diffusion coefficient
    distance   = 3      (um)    <0, 1e9> : between shell and core
    faraday    = 96480  (coulomb) <0, 1e9> : per mole, as the paper rounds it
    low_total  = 500    (uM)    <0, 1e9> : low-affinity buffer,
    low_on     = 0.4    (/uM-s) <0, 1e9> :   its binding
    low_off    = 0.2    (/s)    <0, 1e9> :   and its unbinding
    high_total = 300    (uM)    <0, 1e9> : high-affinity buffer
    high_on    = 100    (/uM-s) <0, 1e9>
    high_off   = 90     (/s)    <0, 1e9>
}

ASSIGNED {
    ica (mA/cm2)
}

STATE {
    cai         (mM) <1e-5>
    core_free   (uM) <1e-2>
    shell_low   (uM)
    core_low    (uM)
    shell_total (uM)
    core_total  (uM)
}

INITIAL {
    cai = (0.001)*ca_start
    core_free = ca_start
    shell_low = low_total*low_on*ca_start/(low_on*ca_start + low_off)
    core_low = shell_low
    shell_total = ca_start + shell_low + high_total*high_on*ca_start/(high_on*ca_start + high_off)
    core_total = shell_total
}

BREAKPOINT {
    SOLVE states METHOD cnexp
}

DERIVATIVE states {
    LOCAL free, crossing, gain, binding, before, high, source, sink
    free = (1000)*cai
    crossing = diffusion*contact/distance*(free - core_free)

    gain = (1 - fixed)*((1e10)*(-ica/2/faraday) - crossing)/shell
    binding = low_binding(free, shell_low)
    before = shell_total - shell_low
    shell_total' = (0.001)*gain
    shell_low' = (0.001)*binding
    high = ahead(before, shell_total - shell_low) - free
    sink = high_relaxation(free, high)
    source = gain - binding - high_binding(free, high) + sink*free
    cai' = (1e-6)*(source - sink*(1000)*cai)

    gain = crossing/core
    binding = low_binding(core_free, core_low)
    before = core_total - core_low
    core_total' = (0.001)*gain
    core_low' = (0.001)*binding
    high = ahead(before, core_total - core_low) - core_free
    sink = high_relaxation(core_free, high)
    source = gain - binding - high_binding(core_free, high) + sink*core_free
    core_free' = (0.001)*(source - sink*core_free)
}

FUNCTION low_binding(free (uM), bound (uM)) (uM/s) {
    low_binding = low_on*free*(low_total - bound) - low_off*bound
}

FUNCTION high_binding(free (uM), bound (uM)) (uM/s) {
    high_binding = high_on*free*(high_total - bound) - high_off*bound
}

: The slope of high_binding against free calcium, with free + bound held.
FUNCTION high_relaxation(free (uM), bound (uM)) (/s) {
    high_relaxation = high_on*(high_total - bound + free) + high_off
}

: The next currents need calcium half a fixed step on. Under CVODE, before = now.
FUNCTION ahead(before (uM), now (uM)) (uM) {
    ahead = now + (now - before)/2
}
