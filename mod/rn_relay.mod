TITLE A relay that offers a membrane current to synapses

COMMENT
A transfer cannot take a current itself: CVODE transfers before it evaluates currents, so the
synapse would hear an old one. The state `value` is the current in pA, and is never stale.
Under CVODE it follows within a microsecond. Under the fixed step it is used one and a half steps
after the current was evaluated, so it is extrapolated that far. That is done before the
next step's currents, since other threads read `value` while the states advance.
ENDCOMMENT

NEURON {
    POINT_PROCESS RnRelay
    THREADSAFE
    POINTER density
    RANGE scale, start, last
}

INCLUDE "rn_units.inc"

PARAMETER {
    scale = 0 (pA) : for each mA/cm2; leave it 0 until `density` points somewhere
    start = 0 (pA) : the current at rest
}

ASSIGNED {
    density     : in mA/cm2
    last   (pA) : the current one step ago
}

STATE {
    value (pA)
    clock (ms)
    due : 1 when a fixed step has left `value` to be brought up to date
}

INITIAL {
    clock = 0
    due = 0
    value = start
    last = start
}

BEFORE BREAKPOINT {
    if (due) {
        value = present() + 1.5*(present() - last)
        last = present()
        due = 0
    }
}

BREAKPOINT {
    SOLVE follow METHOD cnexp
}

DERIVATIVE follow {
    LOCAL before, now
    : Only the fixed step moves a state within this block, which tells the solvers apart.
    before = clock
    clock' = 1
    if (clock != before) {
        due = 1
        now = value
    } else {
        last = present()
        now = last
    }
    value' = (now - value)/0.001 (ms)
}

FUNCTION present() (pA) {
    present = start
    if (scale != 0 (pA)) {
        present = scale*density
    }
}
